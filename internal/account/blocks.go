package account

import (
	"context"
	"fmt"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/quota"
)

// A charge takes n bytes from an account, for a caller that holds some already.
type charge func(n, held int64) (quota.Result, error)

func (a *Account) now(n, _ int64) (quota.Result, error)         { return a.take(n, asking) }
func (a *Account) tentatively(n, _ int64) (quota.Result, error) { return a.take(n, tentative) }
func (a *Account) modestly(n, _ int64) (quota.Result, error)    { return a.take(n, modest) }

func (a *Account) until(ctx context.Context) charge {
	return func(n, held int64) (quota.Result, error) { return a.takeWaiting(ctx, n, held) }
}

// alloc serves what a fast path could not.
func (a *Account) alloc(n int, want core.Want, take charge) (b []byte, err error) {
	if uint(n-1) >= mem.MaxSize {
		return a.allocNothing(n)
	}
	taken, err := take(int64(n), 0)
	if err != nil {
		return nil, err
	}
	defer func() {
		if b == nil { // also if OnFault does not return
			a.undo(taken)
		}
	}()
	return a.owner.AllocBlock(n, want)
}

// allocNothing answers a request whose size is 0 or out of range.
func (a *Account) allocNothing(n int) ([]byte, error) {
	if a.closed.Load() {
		return nil, a.closedError()
	}
	return a.Heap().Alloc(n)
}

// AllocWait is Alloc that waits for room.
func (a *Account) AllocWait(ctx context.Context, n int) ([]byte, error) {
	return a.alloc(n, core.Want{Zero: true}, a.until(ctx))
}

// MaxAlign is the greatest alignment that an account gives.
const MaxAlign = depot.AccountAlign

// AllocAligned is Alloc at a multiple of align, which is a power of two up to MaxAlign.
func (a *Account) AllocAligned(n, align int) ([]byte, error) {
	if align < 1 || align > MaxAlign || align&(align-1) != 0 {
		return nil, fmt.Errorf("%w: alignment %d is not a power of two from 1 to %d", errs.ErrSize, align, MaxAlign)
	}
	return a.alloc(n, core.Want{Zero: true, Aligned: true}, a.now)
}

// TryAlloc is [core.Heap.TryAlloc]. It runs no callback, leaves waiters their room, and counts no refusal.
func (a *Account) TryAlloc(n int) ([]byte, error) {
	return a.alloc(n, core.Want{Optional: true}, a.modestly)
}

// AllocQuietly is [core.Heap.AllocQuietly], and runs no callback either: see [Account.MakeRoom]. Short of
// the last resort, it leaves waiters their room. It counts no refusal: see [Account.CountRefusal].
func (a *Account) AllocQuietly(n int, paged bool, resort core.Resort) ([]byte, error) {
	how := modest
	if resort == core.LastResort {
		how = quiet
	}
	taken, err := a.take(int64(n), how)
	if err != nil {
		return nil, err
	}
	b, err := a.owner.AllocQuietly(n, paged, resort)
	if err != nil {
		a.undo(taken)
	}
	return b, err
}

// FreeQuietly is Free for a block from AllocQuietly.
func (a *Account) FreeQuietly(b []byte) error { return a.free(b, true) }

func (a *Account) free(b []byte, quiet bool) error {
	if a.closed.Load() { // its state may be another account's
		return a.closedError()
	}
	return a.owner.FreeBlock(b, quiet, func(n int) { a.give(int64(n)) })
}

// Realloc is [core.Heap.Realloc]. Only the difference in size is charged.
func (a *Account) Realloc(b []byte, n int) (resized []byte, err error) {
	switch {
	case cap(b) == 0 || n < 0 || n > mem.MaxSize:
		return a.Alloc(n)
	case a.closed.Load():
		return nil, a.closedError()
	}
	c := change{a: a}
	defer func() { c.settle(resized != nil) }() // also if OnFault does not return
	return a.owner.Realloc(b, n, func(old int) error { return c.begin(old, n, asking) })
}

// Resize is [core.Heap.Resize]. It runs no callback, leaves waiters their room, and counts no refusal.
func (a *Account) Resize(b []byte, n int) ([]byte, bool) { return a.resize(b, n, false) }

// Shrink is [core.Heap.Shrink].
func (a *Account) Shrink(b []byte, n int) ([]byte, bool) { return a.resize(b, n, true) }

func (a *Account) resize(b []byte, n int, anyWaste bool) ([]byte, bool) {
	if cap(b) == 0 || n <= 0 || n > mem.MaxSize || a.closed.Load() {
		return nil, false
	}
	c := change{a: a}
	old, ok := a.owner.Len(b)
	if !ok || c.begin(old, n, modest) != nil {
		return nil, false
	}
	b, ok = a.owner.Resize(b, n, anyWaste)
	c.settle(ok)
	return b, ok
}

// A change is of a block's size. Growth is charged before it, and shrinking is given back after it.
type change struct {
	a     *Account
	by    int64
	taken quota.Result
}

func (c *change) begin(from, to int, how manner) (err error) {
	if to > from {
		if c.taken, err = c.a.take(int64(to-from), how); err != nil {
			return err
		}
	}
	c.by = int64(to - from)
	return nil
}

func (c *change) settle(made bool) {
	switch {
	case made && c.by < 0:
		c.a.give(-c.by)
	case !made && c.by > 0:
		c.a.undo(c.taken)
	}
}
