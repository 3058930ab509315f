package account

import "github.com/offheap/offheap/internal/quota"

// An account keeps room from a request that does not wait, for two reasons.
//
// Its first waiter needs it. Requests may go ahead of that until they have taken as much as it wants.
//
// Other requests have claimed it, and are asking the callbacks. Without a claim, a cache that is in use
// would take back what it has freed before the request could. One that finds the room claimed asks for
// more, and then ignores the claims, so they alone never have it refused.

// contested reports whether a or an ancestor may be keeping room.
func (a *Account) contested() bool {
	for x := range a.path {
		if x.watched.Load() || x.claimed.Load() > 0 {
			return true
		}
	}
	return false
}

// keptFrom returns how much room a request must leave in a. It needs the family's lock.
func (a *Account) keptFrom(how manner) (n int64) {
	if how != quiet {
		n = a.claimed.Load()
	}
	if a.watched.Load() {
		if w := a.front(); how == modest || w.passed >= w.n {
			n += w.n
		}
	}
	return n
}

// A claim is on some of an account's room. While there is one, the shards under the account are shut.
type claim struct {
	on *Account
	n  int64
}

func (a *Account) claim(n int64) claim {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	c := claim{on: a, n: min(n, quota.Max-a.claimed.Load())}
	a.claimed.Add(c.n)
	a.count.AddWaiters(1)
	return c
}

// ask has the callbacks make room for the request of n bytes that made c, and for the other claims.
// If those are more than the caches have, the caches are asked for the request's bytes alone.
func (c claim) ask(n int64) {
	a, alone := c.on, true
	enough := a.askForRoom(Everyone, func() int64 {
		alone = alone && a.claimed.Load() == c.n
		return n - c.n + a.keptFrom(asking)
	})
	if !enough && !alone {
		a.askForRoom(OnlyCaches, func() int64 { return n + a.keptFrom(quiet) })
	}
}

func (c claim) drop() {
	c.on.count.AddWaiters(-1)
	c.on.claimed.Add(-c.n)
}
