package errs

import (
	"fmt"
	"strconv"
)

// A LimitError is offheap.LimitError, which documents it.
type LimitError struct {
	Account string
	Limit   int64
}

func (e *LimitError) Error() string {
	return fmt.Sprintf("%v: %s has no room under its limit of %d bytes", ErrExhausted, AccountName(e.Account), e.Limit)
}

// Unwrap returns ErrExhausted.
func (*LimitError) Unwrap() error { return ErrExhausted }

// AccountName returns what a message calls an account.
func AccountName(name string) string {
	if name == "" {
		return "an account with no name"
	}
	return "account " + strconv.Quote(name)
}
