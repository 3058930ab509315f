package policy

import (
	"time"

	"github.com/offheap/offheap/kv/internal/store"
)

// Read is Peek that counts as a hit and a use, or as a miss.
func (p *Policy) Read(key string, r *store.Reading) bool {
	h := p.Store.Hash(key)
	if p.Store.Find(h, key, r) && (p.lasts(r.Record.Deadline()) || !p.expired(h, key, r)) {
		r.Lane.Hits.Add(1)
		r.Slot.CountUse()
		return true
	}
	r.Lane.Misses.Add(1)
	p.misses.offer(h)
	return false
}

// Peek is the store's Find for an entry that has not expired.
func (p *Policy) Peek(h store.Hash, key string, r *store.Reading) bool {
	return p.Store.Find(h, key, r) && (p.lasts(r.Record.Deadline()) || !p.expired(h, key, r))
}

// lasts reports whether a deadline is known to be ahead without reading the clock.
func (p *Policy) lasts(deadline store.Instant) bool {
	return deadline == store.Never || p.glance != nil && p.glance.Before(time.Duration(deadline))
}

// expired reports whether r's entry has, and then ends r.
func (p *Policy) expired(h store.Hash, key string, r *store.Reading) bool {
	now := p.Now()
	if r.Record.Deadline() > now {
		return false
	}
	p.Store.Done(r)
	p.Store.DropExpired(h, key, now)
	return true
}
