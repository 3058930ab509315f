package store

import (
	"sync/atomic"

	"github.com/offheap/offheap/kv/internal/latch"
)

// A Claim stands for a write that is being worked out, with no lock held, from what its key
// had. It is outdated, and its write is dropped, if the key is written or the store is
// cleared first. An exclusive one makes the key's other writers wait instead, and drops the
// writes of claims that are not.
//
// Claims go by the hash alone. A clash would cost only a wait, or a write to be made again.
type Claim struct {
	hash      Hash
	exclusive bool
	outdated  atomic.Bool
	older     *Claim      // of the same hash
	latch     latch.Latch // held while it is exclusive
}

// Outdated reports whether c's write would be dropped.
func (c *Claim) Outdated() bool { return c.outdated.Load() }

// Claim returns a claim on h, which must be released: if exclusive, by the same goroutine.
func (s *Store) Claim(h Hash, exclusive bool) (*Claim, error) {
	sh, c := s.shardOf(h), &Claim{hash: h, exclusive: exclusive}
	if exclusive {
		c.latch.Hold()
	}
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if exclusive {
		sh.await(h)
	}
	if s.closed.Load() {
		return nil, ErrClosed
	}
	if sh.claims == nil {
		sh.claims = map[Hash]*Claim{}
	}
	c.older, sh.claims[h] = sh.claims[h], c
	return c, nil
}

// Release ends a claim.
func (s *Store) Release(c *Claim) {
	sh := s.shardOf(c.hash)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	first := sh.claims[c.hash]
	link := &first
	for *link != c {
		link = &(*link).older
	}
	if *link = c.older; first != nil {
		sh.claims[c.hash] = first
	} else {
		delete(sh.claims, c.hash)
	}
	if c.exclusive {
		c.latch.LetGo()
	}
}

// blocker returns the exclusive claim on h that is in force, or nil.
func (sh *shard) blocker(h Hash) *Claim {
	if len(sh.claims) == 0 {
		return nil
	}
	c := sh.claims[h]
	for c != nil && (!c.exclusive || c.Outdated()) {
		c = c.older
	}
	return c
}

// await lets go of the lock until nobody has an exclusive claim on h.
func (sh *shard) await(h Hash) {
	for c := sh.blocker(h); c != nil; c = sh.blocker(h) {
		sh.mu.Unlock()
		c.latch.Wait()
		sh.mu.Lock()
	}
}

// dropped reports whether a write under c is not to be made.
func (sh *shard) dropped(c *Claim) bool {
	return c.Outdated() || !c.exclusive && sh.blocker(c.hash) != nil
}

// outdate marks the claims that a write to h overtakes. One under a claim that is not
// exclusive may be stale itself, so it overtakes only those that are older.
func (sh *shard) outdate(h Hash, own *Claim) {
	if len(sh.claims) == 0 {
		return
	}
	c := sh.claims[h]
	if own != nil && !own.exclusive {
		c = own.older
	}
	for ; c != nil; c = c.older {
		if c != own {
			c.outdated.Store(true)
		}
	}
}
