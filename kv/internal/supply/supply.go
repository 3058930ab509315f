// Package supply is where a cache or map gets its blocks: from a heap, or through an account of one.
//
// Taking or freeing a block runs no function of a user's, so it may be done under a lock. When an
// account refuses one, the writer lets go of its locks and calls [Supply.Retry].
package supply

import (
	"cmp"
	"errors"
	"sync/atomic"

	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/errs"
)

// Blocks are the quiet calls of a heap or an account.
type Blocks interface {
	AllocQuietly(n int, paged bool, resort core.Resort) ([]byte, error)
	FreeQuietly(b []byte) error
}

// A Supply serves one cache or map. It is safe for concurrent use, and may be copied.
type Supply struct {
	Blocks
	Heap    *core.Heap
	Account *account.Account // or nil
}

// Of returns the supply that takes its blocks straight from h.
func Of(h *core.Heap) Supply { return Supply{Blocks: h, Heap: h} }

// Through returns a supply that charges its blocks to a.
func Through(a *account.Account) Supply {
	return Supply{Blocks: &charging{account: a}, Heap: a.Heap(), Account: a}
}

// charging is an account's Blocks, with a count of their bytes.
type charging struct {
	account *account.Account
	bytes   atomic.Int64
}

func (c *charging) AllocQuietly(n int, paged bool, resort core.Resort) ([]byte, error) {
	b, err := c.account.AllocQuietly(n, paged, resort)
	if limit, ok := errors.AsType[*errs.LimitError](err); ok {
		return nil, &refusal{limit, int64(n)}
	}
	c.bytes.Add(int64(len(b)))
	return b, err
}

func (c *charging) FreeQuietly(b []byte) error {
	defer c.bytes.Add(-int64(len(b)))
	return c.account.FreeQuietly(b)
}

// Charged returns the bytes that s, which has an account, has charged to it.
func (s Supply) Charged() int64 { return s.Blocks.(*charging).bytes.Load() }

// OutOfReach reports whether the account would refuse n bytes even if all of s's blocks were freed.
func (s Supply) OutOfReach(n int) bool {
	return s.Account != nil && s.Account.Spare()+s.Charged() < int64(n)
}

// Ceiling returns the lowest limit of the account and its ancestors, or 0 if there is none.
func (s Supply) Ceiling() int64 {
	if s.Account == nil {
		return 0
	}
	return s.Account.Ceiling()
}

// Limit is Ceiling with the heap's Limit too.
func (s Supply) Limit() int64 {
	heap, account := s.Heap.Config().Limit, s.Ceiling()
	return min(cmp.Or(heap, account), cmp.Or(account, heap))
}

// Awaited reports whether someone is making room under a limit of the account's, and should have it.
func (s Supply) Awaited() bool { return s.Account != nil && s.Account.Asking() }

// A refusal is an account's, of a block of n bytes.
type refusal struct {
	limit *errs.LimitError
	n     int64
}

func (r *refusal) Error() string { return r.limit.Error() }
func (r *refusal) Unwrap() error { return r.limit }

// Refused reports whether err says that an account had no room for a block.
func Refused(err error) bool {
	_, ok := errors.AsType[*refusal](err)
	return ok
}

// Retry follows a write that gave err. While the account refuses, and others give way, it calls write again.
func (s Supply) Retry(err error, whom account.Whom, write func() error) error {
	return retry(err, write, func(n int64) bool { return s.Account.MakeRoom(n, whom) })
}

// RetryAhead is Retry for a write that goes as far as the last resort, and so may pass those who wait.
func (s Supply) RetryAhead(err error, write func() error) error {
	return retry(err, write, s.Account.MakeRoomAhead)
}

// retry asks for more each time, so it ends at the limit if not before. A write may need several blocks,
// and others may take the room first.
func retry(err error, write func() error, makeRoom func(n int64) bool) error {
	for want := int64(0); ; err = write() {
		r, ok := errors.AsType[*refusal](err)
		if !ok {
			return err
		}
		if want += max(r.n, want/2); !makeRoom(want) {
			return err
		}
	}
}

// Verdict returns what a user is told of a write that has ended with err. It counts an account's refusal.
func (s Supply) Verdict(err error) error {
	r, ok := errors.AsType[*refusal](err)
	if !ok {
		return err
	}
	s.Account.CountRefusal(r.limit)
	return r.limit
}
