package account

import (
	"context"
	"fmt"
	"sync"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/quota"
	"github.com/offheap/offheap/internal/stack"
)

// A Reservation is bytes that are charged to an account, and lie elsewhere.
type Reservation struct {
	from    *Account
	created *stack.Trace       // nil with debugging off
	traced  link[*Reservation] // the family's lock guards it

	mu       sync.Mutex // guards the rest; taken after the family's
	size     int64
	released bool
}

// Reserve opens r with n bytes, and waits for them if it must.
func (a *Account) Reserve(ctx context.Context, r *Reservation, n int64) error {
	return r.open(a, n, a.until(ctx))
}

// TryReserve is Reserve that does not wait.
func (a *Account) TryReserve(r *Reservation, n int64) error { return r.open(a, n, a.now) }

func (r *Reservation) open(a *Account, n int64, take charge) error {
	r.from = a
	if err := r.grow(n, take); err != nil {
		return err
	}
	a.reservations.Add(1)
	if r.created = traceAt(a.Heap()); r.created != nil {
		a.family.mu.Lock()
		defer a.family.mu.Unlock()
		r.traced.value = r
		a.traced.add(&r.traced)
	}
	return nil
}

// Grow adds n bytes, and waits for them if it must.
func (r *Reservation) Grow(ctx context.Context, n int64) error { return r.grow(n, r.from.until(ctx)) }

// TryGrow is Grow that does not wait.
func (r *Reservation) TryGrow(n int64) error { return r.grow(n, r.from.now) }

var errReleased = fmt.Errorf("%w: the reservation has been released", errs.ErrClosed)

func (r *Reservation) grow(n int64, take charge) error {
	r.mu.Lock()
	held, released := r.size, r.released
	r.mu.Unlock()
	switch {
	case released:
		return errReleased
	case n < 0 || n > quota.Max:
		return fmt.Errorf("%w: cannot reserve %d bytes; a length calculation may have overflowed", errs.ErrSize, n)
	case r.from.closed.Load():
		return r.from.closedError()
	case n == 0:
		return nil
	}
	taken, err := take(n, held)
	if err != nil {
		return err
	}

	r.mu.Lock()
	if released = r.released; !released {
		r.size += n
	}
	r.mu.Unlock()
	if released {
		r.from.undo(taken)
		return errReleased
	}
	return nil
}

// Shrink gives n bytes back.
func (r *Reservation) Shrink(n int64) (err error) {
	r.mu.Lock()
	switch {
	case r.released:
		err = errReleased
	case n < 0 || n > r.size:
		err = fmt.Errorf("%w: cannot take %d bytes from a reservation of %d", errs.ErrSize, n, r.size)
	default:
		r.size -= n
	}
	if r.mu.Unlock(); err == nil {
		r.from.give(n)
	}
	return err
}

// Size returns the bytes that r holds.
func (r *Reservation) Size() int64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.size
}

// Release gives all back. A second call does nothing.
func (r *Reservation) Release() {
	r.mu.Lock()
	size, again := r.size, r.released
	r.size, r.released = 0, true
	if r.mu.Unlock(); again {
		return
	}
	a := r.from
	if r.created != nil {
		a.family.mu.Lock()
		a.traced.remove(&r.traced)
		a.family.mu.Unlock()
	}
	a.reservations.Add(-1)
	a.give(size)
}
