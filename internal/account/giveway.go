package account

import (
	"slices"
	"sync/atomic"
)

// A Giver is a callback that frees memory of an account when that, or an ancestor, has no room.
type Giver struct {
	giveWay func(bytes int64)
	stock   func() int64 // nil unless it is a cache's
	from    *Account
	links   []link[*Giver] // in the givers of each account on the path
	calls   atomic.Int32   // that are running
}

// AddGiver has giveWay asked for memory, until Remove. It may be called by several goroutines at once.
func (a *Account) AddGiver(giveWay func(bytes int64)) *Giver {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	return a.addGiver(giveWay)
}

func (a *Account) addGiver(giveWay func(int64)) *Giver {
	path := slices.Collect(a.path)
	g := &Giver{giveWay: giveWay, from: a, links: make([]link[*Giver], len(path))}
	for i, x := range path {
		g.links[i].value = g
		x.givers.add(&g.links[i])
		x.giverCount.Store(int64(x.givers.len))
	}
	return g
}

// Remove ends the asking. It does not wait for a call that is about to begin, or has begun.
func (g *Giver) Remove() {
	g.from.family.mu.Lock()
	defer g.from.family.mu.Unlock()
	g.remove()
}

// Offer says that g has come to have more to give, though nothing was charged. It reports whether anyone
// is waiting for that room already, who will not ask again; the caller then gives way unasked.
func (g *Giver) Offer() (awaited bool) {
	g.from.family.offers.Add(1)
	return g.from.awaited()
}

func (g *Giver) remove() {
	for i, x := range slices.Collect(g.from.path) {
		x.givers.remove(&g.links[i])
		x.giverCount.Store(int64(x.givers.len))
	}
}

func (a *Account) hasGivers() bool { return a.giverCount.Load() > 0 }

// cacheRounds is how often caches are asked, since one may take what another has freed before it is asked itself.
const cacheRounds = 3

// askForRoom asks the callbacks under a until it has the room that is wanted, and reports whether it then
// has. Less is wanted once a waiter has been served, so wanted is called often, with the family's lock.
func (a *Account) askForRoom(whom Whom, wanted func() int64) bool {
	// No waiter is served between the two readings, so its bytes are not counted twice.
	missing := func() (short, n int64) {
		a.family.mu.Lock()
		defer a.family.mu.Unlock()
		n = wanted()
		return n - a.room(), n
	}
	if short, _ := missing(); short <= 0 {
		return true
	}
	a.askers.Add(1)
	defer a.askers.Add(-1)
	givers := a.giversInTurn()
	for round := range cacheRounds {
		if round > 0 || whom == OnlyCaches {
			givers = slices.DeleteFunc(givers, (*Giver).isUsers)
		}
		if short, n := missing(); n > 0 && !couldFree(givers, short) { // caches are not emptied in vain
			break
		}
		for _, g := range givers {
			short, _ := missing()
			if short <= 0 {
				return true
			}
			g.ask(short)
		}
	}
	short, _ := missing()
	return short <= 0
}

// giversInTurn returns the callbacks under a. The first is last the next time, so that they share the loss.
func (a *Account) giversInTurn() []*Giver {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	givers := slices.Collect(a.givers.all())
	if first := a.givers.first; first != nil {
		a.givers.remove(first)
		a.givers.add(first)
	}
	return givers
}

// ask calls the callback, unless the caller is a callback itself and this one is running. So a callback
// that allocates cannot lead to calls without end.
func (g *Giver) ask(bytes int64) {
	defer g.calls.Add(-1)
	if g.calls.Add(1) == 1 || !withinCallback() {
		callBack(g, bytes)
	}
}
