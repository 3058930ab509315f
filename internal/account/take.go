package account

import (
	"github.com/offheap/offheap/internal/quota"
)

// A manner says how a request that does not wait behaves when room is short.
type manner uint8

const (
	asking manner = iota // it asks the callbacks to give way
	quiet                // it runs no callback, since its caller holds locks
	modest               // nor does it take room that a waiter needs, or count as a refusal
)

// take charges n bytes to a and its ancestors, without waiting.
func (a *Account) take(n int64, how manner) (quota.Result, error) {
	taken, refuser := a.takeAsking(n, how)
	switch {
	case refuser == nil:
		return taken, nil
	case taken.Closed:
		return taken, refuser.closedError()
	case how == modest:
		return taken, refuser.noRoom()
	default:
		return taken, a.refused(refuser.noRoom())
	}
}

// takeAsking returns the account that refused, or nil.
func (a *Account) takeAsking(n int64, how manner) (taken quota.Result, refuser *Account) {
	for {
		var kept int64
		if a.awaited() {
			taken, refuser, kept = a.takeAhead(n, how)
		} else if taken = a.count.Take(nil, n); taken.Refuser != nil {
			refuser = a.refuserOf(taken)
		} else {
			return taken, nil
		}
		if refuser == nil || taken.Closed || how != asking || !refuser.hasGivers() ||
			a.tooSmallFor(n) != nil || !refuser.askForRoom(n+kept) {
			return taken, refuser
		}
	}
}

func (a *Account) refuserOf(taken quota.Result) *Account {
	for &a.count != taken.Refuser {
		a = a.parent
	}
	return a
}

// awaited reports whether anyone is waiting for room in a or an ancestor.
func (a *Account) awaited() bool {
	for x := range a.path {
		if x.watched.Load() {
			return true
		}
	}
	return false
}

// takeAhead is for a request that would go ahead of waiters. Such requests may take as much as the
// first waiter wants. After that, the room that it needs is kept for it; that is then returned too.
func (a *Account) takeAhead(n int64, how manner) (taken quota.Result, refuser *Account, kept int64) {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	if !a.closed.Load() {
		for x, w := range a.fronts {
			if (how == modest || w.passed >= w.n) && x.room()-n < w.n {
				return taken, x, w.n
			}
		}
	}
	if taken = a.count.Take(nil, n); taken.Refuser != nil {
		return taken, a.refuserOf(taken), 0
	}
	var last *waiter
	for _, w := range a.fronts {
		if w != last {
			w.passed, last = min(w.passed+n, quota.Max), w
			w.remind() // what went ahead may be a cache's
		}
	}
	a.serve() // a first waiter's own account may have filled up, and must then let its siblings by
	return taken, nil, 0
}

// give takes n bytes from the charge.
func (a *Account) give(n int64) {
	if a.count.Give(nil, n) {
		a.wake()
	}
}

// undo is give for a charge that came to nothing.
func (a *Account) undo(taken quota.Result) {
	if a.count.Undo(nil, taken) {
		a.wake()
	}
}
