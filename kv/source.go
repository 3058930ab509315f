package kv

import (
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv/internal/pack"
	"github.com/offheap/offheap/kv/internal/snapshot"
)

// conversions returns the converters from a snapshot's types to those that are being loaded.
type conversions func(from snapshot.Types, maxValue int) (key, value pack.Converter, err error)

// A source gives the entries of a snapshot as they are to be stored.
type source struct {
	*snapshot.Reader
	limits *limits
	age    time.Duration

	key, value             pack.Converter // nil for a snapshot of bytes
	keyBuffer, valueBuffer []byte
}

func openSnapshot(r io.Reader, types conversions, l *limits) (_ *source, err error) {
	s := &source{limits: l}
	if s.Reader, err = snapshot.NewReader(r, types != nil, l.key, l.value); err != nil {
		return nil, err
	}
	if types != nil {
		if s.key, s.value, err = types(s.Types, l.value); err != nil {
			return nil, fmt.Errorf("%w: %w", ErrSnapshot, err)
		}
		s.keyBuffer, s.valueBuffer = make([]byte, 0, 256), make([]byte, 0, 4096)
	}
	return s, nil
}

// begin fixes the time from which TTLs count.
func (s *source) begin() { s.age = max(time.Since(s.Saved), 0) }

// next returns an entry that has not expired and is not too large, with the TTL that it has
// left. Unless early is nil, it gets the key before the value is converted.
func (s *source) next(early func(key []byte)) (e snapshot.Entry, ok bool, err error) {
	for {
		if e, ok, err = s.Next(); !ok {
			return e, false, err
		}
		if e.TTL != 0 {
			if e.TTL -= s.age; e.TTL <= 0 {
				continue
			}
		}
		if s.key == nil {
			return e, true, nil
		}
		if e.Key, err = s.key(s.keyBuffer, e.Key); err == nil {
			if early != nil {
				early(e.Key)
			}
			e.Value, err = s.value(s.valueBuffer, e.Value)
		}
		if err != nil && !errors.Is(err, offheap.ErrSize) {
			return e, false, fmt.Errorf("%w: %w", ErrSnapshot, err)
		}
		if err == nil && len(e.Key) <= s.limits.key && len(e.Value) <= s.limits.value {
			return e, true, nil
		}
		s.Skipped++
	}
}
