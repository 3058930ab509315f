package quota

import (
	"math"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/proc"
)

// Max is the limit of a counter that has none of its own. Every amount and limit is from 0
// to Max, so no sum overflows.
const Max = math.MaxInt64 / 4

// Config configures a Counter.
type Config struct {
	Parent *Counter // nil for the root of a tree
	Limit  int64
	Slack  int64 // the most spare in one shard

	// ExactPeak has a Take recall all spare before it raises the peak. Without it the peak
	// includes spare, and so may be too high by Slack for each shard.
	ExactPeak bool

	// Plain has a Shard's methods write without atomic instructions, so nothing may recall it
	// while one of them runs. The Counter's own methods stay atomic. It is for a counter that only
	// counts: its limit stays Max, it has no parent, waiters or ExactPeak, and no Shard's method
	// is called during Close.
	Plain bool
}

// A Counter is safe for concurrent use once [Counter.Init] has returned. It must not be copied.
//
//	drawn = use + the spare in its shards and brim, and in those of its descendants
//	drawn <= peak
//	a shard is open only if, for its counter and each ancestor, drawn <= limit and nobody waits
type Counter struct {
	shards    atomic.Pointer[[]*Shard] // by processor; replaced under mu, never changed in place
	brim      atomic.Pointer[brim]     // nil until it is first opened
	parent    *Counter
	mu        *sync.Mutex // the tree's, which guards all that follows
	slack     int64
	exactPeak bool
	plain     bool

	_                  [64]byte // the fields above are only read
	limit, drawn, peak int64
	takes              int64 // beyond those in shards
	waiters            int
	visits             int64 // calls of Take and Give that took the lock
	closed             bool
	brimOf, brimful    *Counter // the refuser whose room its brim has, and the counter whose brim has its own
	owned              map[*Shard]struct{}
	open               list[*Shard]
	stocked            list[*Counter] // the children under which a shard may be open
	place              place          // in its parent's stocked
}

var noShards []*Shard

// Init prepares c.
func (c *Counter) Init(cfg Config) {
	c.parent, c.limit, c.slack, c.exactPeak, c.plain = cfg.Parent, cfg.Limit, cfg.Slack, cfg.ExactPeak, cfg.Plain
	c.shards.Store(&noShards)
	if c.parent != nil {
		c.mu = c.parent.mu
	} else {
		c.mu = &new(treeLock).Mutex
	}
}

type treeLock struct {
	sync.Mutex
	_ [56]byte // to a cache line
}

func (c *Counter) listed() *place { return &c.place }

// Shards returns the processors' shards, by the id that proc.Pin gives. It may end before an id,
// and a shard may be one that serves nothing.
func (c *Counter) Shards() []*Shard { return *c.shards.Load() }

// A Result says what became of a Take.
type Result struct {
	Refuser *Counter // nil if it was granted, or else the nearest counter that is closed or has no room
	Closed  bool     // which of those it is
	n, rise int64    // the amount, and how much of it raised the peak
}

// Take adds n to the use of c and of each ancestor, or changes none. It is refused only if at
// one instant the refuser was closed, or its use plus n was over its limit.
//
// Here and below, own is the caller's shard from [Counter.NewShard], or nil for the processor's.
// The caller must not be pinned.
func (c *Counter) Take(own *Shard, n int64) Result {
	s, id := c.enter(own)
	ok := s.take(n, false)
	if leave(id); ok {
		return Result{n: n}
	}
	if b := c.brim.Load(); b != nil {
		if depth, answered := b.take(n); depth != 0 {
			return Result{Refuser: c.ancestor(depth)}
		} else if answered {
			return Result{n: n}
		}
	}
	return c.takeSlow(own, n)
}

// Give takes n from the use of c and of each ancestor. It reports whether any of them has a waiter.
func (c *Counter) Give(own *Shard, n int64) (awaited bool) {
	s, id := c.enter(own)
	ok := s.give(n, false)
	if leave(id); ok {
		return false
	}
	b := c.brim.Load()
	return (b == nil || !b.give(n)) && c.giveSlow(own, n)
}

// Undo is Give for a granted Take that came to nothing. That Take is then left out of c's
// count of takes, and the amount out of c's peak.
func (c *Counter) Undo(own *Shard, granted Result) (awaited bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shutBrimsAbove()
	c.takes--
	c.charge(-granted.n)
	s, id := c.enter(own)
	if s != noShard {
		s.streak = 0
	}
	leave(id)
	c.peak = max(c.peak-granted.rise, c.drawn)
	return c.awaited()
}

// enter makes the caller the user of a shard, until it calls leave with the id.
func (c *Counter) enter(own *Shard) (s *Shard, id int) {
	if own != nil {
		return own, -1
	}
	id = proc.Pin()
	if shards := c.Shards(); id < len(shards) {
		return shards[id], id
	}
	return noShard, id
}

func leave(id int) {
	if id >= 0 {
		proc.Unpin(id)
	}
}

func (c *Counter) takeSlow(own *Shard, n int64) Result {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.visits++
	c.shutBrimsAbove()
	for a := c; a != nil; a = a.parent {
		if a.room() < n {
			a.recall()
		}
		if a.closed || a.drawn+n > a.limit {
			if !c.openBrim(a) {
				c.restock(own, 0) // for the Give that is likely to follow
			}
			return Result{Refuser: a, Closed: a.closed}
		}
	}
	peak := c.peak
	c.takes++
	c.charge(n)
	c.restock(own, n)
	return Result{n: n, rise: min(c.peak-peak, n)}
}

func (c *Counter) giveSlow(own *Shard, n int64) (awaited bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.visits++
	c.shutBrimsAbove()
	c.charge(-n)
	c.restock(own, -n)
	return c.awaited()
}

// SetLimit changes the limit. If the use is over it, every Take is refused until enough
// has been given back.
func (c *Counter) SetLimit(limit int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.shutBrimsAbove()
	if c.limit = limit; c.drawn > limit {
		c.recall()
	}
}

// AddWaiters changes the number of those who wait for room in c. While there are any, no shard
// under c serves a call, and each Give there reports true. So one who adds itself and is then
// refused by c misses no Give.
func (c *Counter) AddWaiters(n int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.waiters += n; c.waiters > 0 {
		c.recall()
	}
}

// Close returns the use. If that is 0, every later Take under c is refused, and its parent
// keeps nothing of c.
func (c *Counter) Close() (use int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.recall()
	c.closed = c.drawn <= 0
	return c.drawn
}

// Stats describes a Counter. It is exact once callers are quiet.
type Stats struct {
	Use, Peak, Limit int64
	Takes            int64 // granted by the counter's own Take, or by its shards'; exact only with ExactPeak or no limit
}

// Stats stops no shard. It reads each one that is open under c.
func (c *Counter) Stats() Stats {
	c.mu.Lock()
	defer c.mu.Unlock()
	stats := Stats{Use: max(c.drawn-c.spare(), 0), Peak: c.peak, Limit: c.limit, Takes: c.takes}
	for _, s := range c.Shards() {
		stats.Takes += s.peekTakes()
	}
	for s := range c.owned {
		stats.Takes += s.peekTakes()
	}
	return stats
}

// Visits returns how many calls of c's own Take and Give have taken the lock.
func (c *Counter) Visits() int64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.visits
}

// NewShard returns a shard for one owner, who ends it with [Counter.DropShard].
func (c *Counter) NewShard() *Shard {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.owned == nil {
		c.owned = map[*Shard]struct{}{}
	}
	s := c.newShard()
	c.owned[s] = struct{}{}
	return s
}

// DropShard shuts s for good. Calls that name it still work, by way of the lock.
func (c *Counter) DropShard(s *Shard) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if !s.dropped {
		c.shutShard(s)
		c.takes += s.peekTakes()
		s.dropped = true
		delete(c.owned, s)
	}
}
