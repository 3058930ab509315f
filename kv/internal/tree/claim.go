package tree

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/latch"
)

// A Claim stands for a write that is being worked out, with no lock held, from what its key had. It
// makes the key's other writers wait. Claims go by a hash of 64 bits alone.
type Claim struct {
	hash     uint64
	latch    latch.Latch
	outdated atomic.Bool
}

// Outdated reports whether DeleteRange has removed the entry, so that c's write would be dropped.
func (c *Claim) Outdated() bool { return c.outdated.Load() }

func (c *Claim) dropped() bool { return c != nil && c.Outdated() }

// claims has those that are in force. A writer looks here with its leaf locked.
type claims struct {
	seed    maphash.Seed
	stripes [32]stripe
}

type stripe struct {
	n      atomic.Int32 // len(byHash)
	mu     sync.Mutex
	byHash map[uint64]*Claim
	_      [40]byte
}

func (c *claims) init()                        { c.seed = maphash.MakeSeed() }
func (c *claims) hash(key string) uint64       { return maphash.String(c.seed, key) }
func (c *claims) stripeOf(hash uint64) *stripe { return &c.stripes[hash%uint64(len(c.stripes))] }

// blocker returns the claim on key unless that is own, or nil.
func (c *claims) blocker(key string, own *Claim) *Claim {
	if own != nil {
		return nil
	}
	hash := c.hash(key)
	s := c.stripeOf(hash)
	if s.n.Load() == 0 {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.byHash[hash]
}

func (c *claims) outdate(key string) {
	if claim := c.blocker(key, nil); claim != nil {
		claim.outdated.Store(true)
	}
}

// add puts c in force, or returns the claim that is.
func (s *stripe) add(c *Claim) (blocker *Claim) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if blocker = s.byHash[c.hash]; blocker != nil {
		return blocker
	}
	if s.byHash == nil {
		s.byHash = map[uint64]*Claim{}
	}
	s.byHash[c.hash] = c
	s.n.Add(1)
	return nil
}

// Claim returns a claim on key, which the same goroutine must release.
func (t *Tree) Claim(key string) *Claim {
	c := &Claim{hash: t.claims.hash(key)}
	c.latch.Hold()
	s := t.claims.stripeOf(c.hash)
	for blocker := s.add(c); blocker != nil; blocker = s.add(c) {
		blocker.latch.Wait()
	}
	var h hold
	t.lock(&h, branch.Probe{Key: key}) // a writer that looked before c was in force has now finished
	t.unlock(&h)
	return c
}

// Release ends a claim.
func (t *Tree) Release(c *Claim) {
	s := t.claims.stripeOf(c.hash)
	s.mu.Lock()
	delete(s.byHash, c.hash)
	s.n.Add(-1)
	s.mu.Unlock()
	c.latch.LetGo()
}
