package account

import (
	"fmt"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/quota"
)

func checkLimit(limit int64) error {
	if limit < 0 {
		return fmt.Errorf("%w: an account's limit is %d, but must not be negative", errs.ErrSize, limit)
	}
	return nil
}

// noteLimit records a limit as a user gives it, and returns it as the counter takes it.
func (a *Account) noteLimit(limit int64) int64 {
	if limit == 0 {
		a.full.Store(nil)
	} else {
		a.full.Store(&errs.LimitError{Account: a.name, Limit: limit})
	}
	return a.limit()
}

func (a *Account) limit() int64 {
	if full := a.full.Load(); full != nil {
		return min(full.Limit, quota.Max)
	}
	return quota.Max
}

// room returns how many more bytes a's own limit allows, which may be negative.
func (a *Account) room() int64 { return a.limit() - a.Used() }

// Ceiling returns the lowest limit of a and its ancestors, or 0 if they have none.
func (a *Account) Ceiling() (lowest int64) {
	for x := range a.path {
		if full := x.full.Load(); full != nil && (lowest == 0 || full.Limit < lowest) {
			lowest = full.Limit
		}
	}
	return lowest
}

// tooSmallFor returns the nearest of a and its ancestors that could never hold n bytes, or nil.
func (a *Account) tooSmallFor(n int64) *Account {
	for x := range a.path {
		if n > x.limit() {
			return x
		}
	}
	return nil
}

// noRoom returns the error of a request that a has no room for.
func (a *Account) noRoom() error {
	if full := a.full.Load(); full != nil {
		return full
	}
	return &errs.LimitError{Account: a.name} // the limit has just been lifted, or the sum would overflow
}

func (a *Account) neverFits(n int64) error {
	return fmt.Errorf("%w, so %d bytes can never fit", a.noRoom(), n)
}

// SetLimit changes the limit. Waiters that now fit are served, and those that never can are refused.
func (a *Account) SetLimit(limit int64) error {
	if err := checkLimit(limit); err != nil {
		return err
	}
	if err := a.setLimit(limit); err != nil {
		return err
	}
	a.askForRoom(Everyone, func() int64 { return 0 })
	return nil
}

func (a *Account) setLimit(limit int64) error {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	if a.closed.Load() {
		return a.closedError()
	}
	old := a.limit()
	a.count.SetLimit(a.noteLimit(limit))
	if a.waiters > 0 && a.limit() < old {
		a.family.refuseHopeless()
	}
	a.serve()
	return nil
}

// refuseHopeless ends the waits that can never be served. It needs the lock.
func (f *family) refuseHopeless() {
	var left []*Account
	for w := range f.waiters.all() {
		if x := w.from.tooSmallFor(w.total); x != nil {
			w.finish(w.from.refusedInLine(x.neverFits(w.total)))
			left = append(left, w.from)
		}
	}
	for _, from := range left {
		from.serve()
	}
}
