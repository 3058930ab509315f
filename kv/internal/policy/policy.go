package policy

import (
	"errors"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/kv/internal/store"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A Policy is a store and its upkeep. It is safe for concurrent use.
type Policy struct {
	Store store.Store

	supply  supply.Supply
	giver   *account.Giver // nil without an account
	clock   clock.Clock
	glance  *clock.Glance // nil unless that is the system's
	janitor janitor
	notices notices
	misses  missSamples
	ghosts  ghosts

	spillAt  atomic.Int64 // the size of the Young queue at which a write calls spill
	evicting atomic.Bool  // it has been full, and has not emptied since

	eviction // guarded by the store's Room
}

// Init prepares an empty cache. The arguments are those of the store's Init.
func (p *Policy) Init(from supply.Supply, maxBytes, owners int64) {
	p.supply, p.clock, p.eviction = from, from.Heap.Env().Clock, newEviction(0)
	if p.clock == (clock.System{}) {
		p.glance = new(clock.Glance)
	}
	p.janitor.init(p.clock.NewAlarm(p.sweep))
	p.Store.Init(from, maxBytes, owners, p)
	if from.Account != nil {
		p.giver = from.Account.AddCache(p.giveWay, from.Charged)
	}
}

// Now reads the cache's clock.
func (p *Policy) Now() store.Instant { return store.Instant(p.clock.Now()) }

// Prefetch is a hint that h is about to be written.
func (p *Policy) Prefetch(h store.Hash) {
	p.Store.Prefetch(h)
	p.ghosts.prefetch(h)
}

// Put stores w, whose Now is needed if it has a deadline. If there is no room for it, its
// key is left with no entry, unless keepOld is set. Settle must follow.
func (p *Policy) Put(w *store.Write, keepOld bool) error {
	if p.Store.Tight() || p.Store.Queued(store.Young) > p.spillAt.Load() {
		p.keepPace()
	}
	return p.put(w, keepOld)
}

func (p *Policy) put(w *store.Write, keepOld bool) error {
	err := p.Store.Put(w)
	if err != nil {
		err = p.retry(w, err)
	}
	if err == nil {
		p.janitor.schedule(w.Now, w.Deadline)
	} else if !keepOld && errors.Is(err, offheap.ErrExhausted) {
		p.Store.Evict(w)
	}
	return err
}

// keepPace takes one step ahead of need, unless another writer is at it. So a write seldom
// has to wait for room, or to take many steps.
func (p *Policy) keepPace() {
	r, ok := p.Store.TryLockRoom()
	if !ok {
		return
	}
	defer r.Unlock()
	if p.Store.Tight() {
		p.MakeRoom(r, store.Patient)
	} else {
		p.spill(r)
	}
}

// Delete is the store's. Settle must follow.
func (p *Policy) Delete(h store.Hash, key string, own *store.Claim) bool {
	found := p.Store.Delete(h, key, own, p.Now)
	if p.hasEmptied() {
		p.reset()
	}
	return found
}

// Settle does what a change has left until no lock is held. It may run users' functions.
func (p *Policy) Settle() {
	p.Store.Settle()
	p.evenOut()
	p.notices.deliver()
}

// Resize changes the cap, within the store's Bounds, and evicts until the cache is under it.
// It calls begun as the change takes effect, so that two that race end alike everywhere.
func (p *Policy) Resize(maxBytes int64, begun func()) {
	p.step(func(r store.Room) bool {
		r.Resize(maxBytes)
		begun()
		return false
	})
	for p.step(store.Room.Shrink) {
	}
}

// step calls f with the store's Room, unless that is closed, and then settles.
func (p *Policy) step(f func(store.Room) bool) bool {
	defer p.Settle()
	r := p.Store.LockRoom()
	defer r.Unlock()
	return !p.Store.Closed() && f(r)
}

// Clear removes every entry, and what has been learnt. Settle must follow.
func (p *Policy) Clear() {
	p.Store.Clear()
	p.reset()
}

// Close is Clear for good.
func (p *Policy) Close() {
	p.janitor.stop()
	if p.giver != nil {
		p.giver.Remove()
	}
	p.Store.Close()
	p.reset()
}

// Check is the store's.
func (p *Policy) Check() error {
	r := p.Store.LockRoom()
	defer r.Unlock()
	return r.Check(len(p.ghosts.list()), ghostPageBytes)
}
