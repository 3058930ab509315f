package account

import (
	"slices"

	"github.com/offheap/offheap/internal/quota"
)

// A manner says how a request that does not wait behaves when room is short.
type manner uint8

const (
	asking    manner = iota // it asks the callbacks to give way, and counts a refusal
	tentative               // it counts none, since its caller has something else to try
	quiet                   // nor does it run a callback, since its caller holds locks
	modest                  // nor does it take room that a waiter needs
)

// take charges n bytes to a and its ancestors, without waiting.
func (a *Account) take(n int64, how manner) (quota.Result, error) {
	taken, refuser := a.takeAsking(n, how)
	switch {
	case refuser == nil:
		return taken, nil
	case taken.Closed:
		return taken, refuser.closedError()
	case how != asking:
		return taken, refuser.noRoom()
	default:
		return taken, a.refused(refuser.noRoom())
	}
}

// takeAsking returns the account that refused, or nil.
func (a *Account) takeAsking(n int64, how manner) (taken quota.Result, refuser *Account) {
	taken, refuser, kept := a.takeOnce(n, how)
	if refuser == nil || taken.Closed || how >= quiet || !kept && !refuser.hasGivers() {
		return taken, refuser
	}
	return a.takeGivenWay(n, refuser, nil)
}

// takeGivenWay asks the refuser's callbacks for room, and tries again. Each account is asked only once.
func (a *Account) takeGivenWay(n int64, refuser *Account, asked []*Account) (quota.Result, *Account) {
	if refuser.hasGivers() && a.tooSmallFor(n) == nil {
		c := refuser.claim(n)
		defer c.drop()
		c.ask(n)
	}
	asked = append(asked, refuser)
	taken, refuser, _ := a.takeOnce(n, quiet)
	if refuser == nil || taken.Closed || slices.Contains(asked, refuser) {
		return taken, refuser
	}
	return a.takeGivenWay(n, refuser, asked)
}

// takeOnce returns the account that refused, or nil, and whether that was keeping room for others.
func (a *Account) takeOnce(n int64, how manner) (taken quota.Result, refuser *Account, kept bool) {
	if a.contested() {
		return a.takeAhead(n, how)
	}
	if taken = a.count.Take(nil, n); taken.Refuser != nil {
		refuser = a.refuserOf(taken)
	}
	return taken, refuser, false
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

// takeAhead is takeOnce for a request that may be going ahead of others: see kept.go.
func (a *Account) takeAhead(n int64, how manner) (taken quota.Result, refuser *Account, kept bool) {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	for x := range a.path {
		if keep := x.keptFrom(how); keep > 0 && x.room()-n < keep && !a.closed.Load() {
			return taken, x, true
		}
	}
	if taken = a.count.Take(nil, n); taken.Refuser != nil {
		return taken, a.refuserOf(taken), false
	}
	var last *waiter
	for _, w := range a.fronts {
		if w != last {
			w.passed, last = min(w.passed+n, quota.Max), w
			w.remind() // what went ahead may be a cache's
		}
	}
	a.serve() // a first waiter's own account may have filled up, and must then let its siblings by
	return taken, nil, false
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
