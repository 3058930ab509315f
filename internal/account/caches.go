package account

import (
	"math"
	"slices"
)

// What caches and maps need of an account. They allocate under locks of their own, with AllocQuietly,
// and ask for room afterwards.

// AddCache is AddGiver for a cache, whose giveWay runs no function of a user's and waits for none. Its
// stock is the most that it could free.
func (a *Account) AddCache(giveWay func(bytes int64), stock func() int64) *Giver {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	g := a.addGiver(giveWay)
	g.stock = stock
	return g
}

// Whom says which callbacks are asked.
type Whom bool

// A caller that a user's callback might have to wait for asks only the caches.
const (
	Everyone   Whom = false
	OnlyCaches Whom = true
)

func (g *Giver) isUsers() bool { return g.stock == nil }

// couldFree reports whether the givers might free n bytes between them.
func couldFree(givers []*Giver, n int64) bool {
	for _, g := range givers {
		if g.isUsers() {
			return true
		}
		n -= g.stock()
	}
	return n <= 0
}

// kept returns the room that a keeps for its first waiter from a request that is modest.
func (a *Account) kept() int64 {
	if !a.watched.Load() {
		return 0
	}
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	return a.firstWants()
}

// firstWants is kept for a caller that has the family's lock.
func (a *Account) firstWants() int64 {
	if !a.watched.Load() {
		return 0
	}
	return a.front().n
}

// Spare returns how many bytes AllocQuietly could have now, short of the last resort. It may be negative.
func (a *Account) Spare() int64 {
	_, spare := a.tightest()
	return spare
}

// tightest returns that one of a and its ancestors which has the least to spare.
func (a *Account) tightest() (which *Account, spare int64) {
	spare = math.MaxInt64
	for x := range a.path {
		if n := x.room() - x.kept() - x.claimed.Load(); n < spare {
			which, spare = x, n
		}
	}
	return which, spare
}

// MakeRoom asks the callbacks until a has n bytes to spare, and reports whether it then has. It is for a
// caller whose quiet request was refused, once that holds no lock. It may report true without asking
// anyone, so a caller that repeats it must want more each time.
func (a *Account) MakeRoom(n int64, whom Whom) bool {
	return a.makeRoom(n, whom, (*Account).firstWants)
}

// MakeRoomAhead follows a MakeRoom that has failed, for a request at the last resort. If anyone is waiting,
// the caches may have too little for both, so they are asked for what it takes to go ahead.
func (a *Account) MakeRoomAhead(n int64) bool {
	return a.awaited() && a.makeRoom(n, OnlyCaches, func(x *Account) int64 { return x.keptFrom(quiet) })
}

// makeRoom makes room for n bytes, beside what each account on the path keeps.
func (a *Account) makeRoom(n int64, whom Whom, keptBy func(*Account) int64) bool {
	if a.tooSmallFor(n) != nil {
		return false
	}
	for x := range a.path {
		if !x.askForRoom(whom, func() int64 { return n + keptBy(x) }) {
			return false
		}
	}
	return true
}

// Asking reports whether room is being made in a or an ancestor. A cache does not grow meanwhile.
func (a *Account) Asking() bool {
	for x := range a.path {
		if x.askers.Load() > 0 || x.claimed.Load() > 0 {
			return true
		}
	}
	return false
}

// EvenOut is for a cache that has been refused. It has the largest cache under the same limit give up
// a part of its lead, if that is wide, and reports whether it did. No lock may be held.
func (g *Giver) EvenOut() bool {
	const leastLead = 64 << 10
	x, _ := g.from.tightest()
	own := g.stock()
	var largest *Giver
	most := own + own/4 + leastLead
	for _, other := range slices.DeleteFunc(x.giversInTurn(), (*Giver).isUsers) {
		if stock := other.stock(); stock > most {
			largest, most = other, stock
		}
	}
	if largest != nil {
		largest.ask(min((most-own)/4, own+leastLead))
	}
	return largest != nil
}
