package core

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
)

// The sentinels that this package returns.
var (
	ErrSize      = errs.ErrSize
	ErrExhausted = errs.ErrExhausted
	ErrCorrupt   = errs.ErrCorrupt
	ErrClosed    = errs.ErrClosed
)

func sizeError(n int) error {
	return fmt.Errorf("%w: %d bytes is not from 0 to %d; a length calculation may have overflowed", ErrSize, n, mem.MaxSize)
}

// An exhaustedError puts off its formatting, since a full heap may make many.
type exhaustedError struct {
	n                    int
	shortage, noFallback error
}

func (e *exhaustedError) Error() string {
	return fmt.Sprintf("%v: no room for %d bytes: %v, and %v", ErrExhausted, e.n, e.shortage, e.noFallback)
}

func (e *exhaustedError) Is(target error) bool { return target == ErrExhausted }
func (e *exhaustedError) Unwrap() error        { return e.shortage }

// isExhausted is errors.Is(err, ErrExhausted) for an error of an allocation, but quicker.
func isExhausted(err error) bool {
	_, ok := err.(*exhaustedError) //nolint:errorlint // it is never wrapped
	return ok
}

// join is errors.Join, but leaves a single error as it is: a report that slog
// can take apart.
func join(errs ...error) (joined error) {
	for _, err := range errs {
		switch {
		case joined == nil:
			joined = err
		case err != nil:
			return errors.Join(errs...)
		}
	}
	return joined
}
