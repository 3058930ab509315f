package account

import (
	"slices"

	"github.com/offheap/offheap/internal/quota"
)

// How waiters take turns. Everything here but wake needs the family's lock.
//
// Each account has a line of its own waiters, and of its children that have waiters. A child has one
// turn at a time, and goes to the back after it, however that ends, so siblings are served in rotation.
// A child that has no room for its own first waiter is stuck, and leaves its parent's line until room
// may have come.
//
//	an account is in its parent's line exactly if its own is not empty, and it is not stuck
//	after serve, each waiter's account or an ancestor of it is stuck
//	an account that is stuck is watched

// A turn is a waiter's or a child's.
type turn struct {
	waiter *waiter
	child  *Account
}

// A waiter is a request in a line.
type waiter struct {
	from     *Account
	n, total int64         // what it wants, and that with what it holds and cannot give back
	nudge    chan struct{} // has room for one; says that it is done, or should ask the refuser's callbacks
	turn     link[turn]
	inFamily link[*waiter]

	offers   uint64     // the family's, from before it asked the callbacks
	passed   int64      // bytes that have gone ahead of it
	refuser  *Account   // the last that had no room for it, or that it found others waiting for
	reminded []*Account // the refusers whose callbacks it has been told to ask
	done     bool
	taken    quota.Result
	err      error
}

func (a *Account) join(w *waiter) {
	w.turn.value, w.inFamily.value = turn{waiter: w}, w
	a.line.add(&w.turn)
	a.family.waiters.add(&w.inFamily)
	for x := range a.path {
		x.waiters++
	}
}

// finish takes w out of its line, with an error or with its bytes. A call of serve must follow.
func (w *waiter) finish(err error) {
	a := w.from
	w.done, w.err = true, err
	first := a.line.first == &w.turn
	a.line.remove(&w.turn)
	a.family.waiters.remove(&w.inFamily)
	for x := range a.path {
		x.waiters--
		if first = first && x.parent != nil && x.parent.line.first == &x.turn; first {
			x.parent.line.remove(&x.turn) // it has had its turn
		}
	}
	a.mendLines()
	w.signal()
}

func (w *waiter) signal() {
	select {
	case w.nudge <- struct{}{}:
	default:
	}
}

// mendLines restores the first invariant, after a change to a's line or to who on its path is stuck.
func (a *Account) mendLines() {
	for x := range a.path {
		if x.line.len == 0 {
			x.stuck = false
			x.watch(false)
		}
		switch {
		case x.parent == nil:
		case x.line.len == 0 || x.stuck:
			x.parent.line.remove(&x.turn)
		default:
			x.parent.line.add(&x.turn)
		}
	}
}

// watch has every free under a serve the lines, or ends that.
func (a *Account) watch(on bool) {
	switch {
	case on == a.watched.Swap(on):
	case on:
		a.count.AddWaiters(1)
	default:
		a.count.AddWaiters(-1)
	}
}

// front returns the waiter that is first in a's line, which is not empty.
func (a *Account) front() *waiter {
	t := a.line.first.value
	for t.child != nil {
		t = t.child.line.first.value
	}
	return t.waiter
}

// fronts yields each watched account on a's path, with its first waiter.
func (a *Account) fronts(yield func(*Account, *waiter) bool) {
	for x := range a.path {
		if x.watched.Load() && !yield(x, x.front()) {
			return
		}
	}
}

func (a *Account) wake() {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	a.serve()
}

// serve grants what it can, after room may have come on a's path, or a waiter has left a line there.
func (a *Account) serve() {
	for x := range a.path {
		x.stuck = false
	}
	a.grant()
}

// grant is serve that leaves alone the accounts that are stuck.
func (a *Account) grant() {
	a.mendLines()
	for top := a.family.top; top.line.len > 0 && !top.stuck; {
		w := top.front()
		if w.taken = w.from.count.Take(nil, w.n); w.taken.Refuser == nil {
			w.finish(nil)
			continue
		}
		// A free that came before the account was watched has told nobody, so it is tried once more.
		if w.refuser = w.from.refuserOf(w.taken); !w.refuser.watched.Load() {
			w.refuser.watch(true)
			continue
		}
		w.refuser.stuck = true
		w.refuser.mendLines()
		w.remind()
	}
}

// remind has w ask its refuser's callbacks for room. What callbacks do themselves is no reason to
// ask the same ones again, or waiters could keep each other busy for good.
func (w *waiter) remind() {
	switch {
	case !w.refuser.hasGivers():
	case !slices.Contains(w.reminded, w.refuser):
		w.reminded = append(w.reminded, w.refuser)
		w.signal()
	case w.from.family.callbacks.Load() == 0 || !withinCallback():
		w.signal()
	}
}
