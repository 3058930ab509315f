package cache

import (
	"slices"

	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

// One rule takes blocks back from a cache while the heap is in use: a scavenge takes those that
// have lain unused since the one before, and lowers each limit by as many. Where the relay is in
// use, buffers only pass through, so it takes all of those. The cache is closed meanwhile, and
// its callers go past it without waiting.
//
// The heap scavenges at intervals, and sooner when it is short of memory or budget. Goroutines
// that take turns could rob each other so for ever. Therefore a cache is due early only as
// often as its hits make up for the misses.
const (
	callsPerBlock   = 64
	callsPerPassing = 4        // for a buffer that only passes through, which would cost a miss anyway
	barrierBlocks   = 32       // what a scavenge costs beyond its blocks
	savedCalls      = 16 << 10 // how far a cache may be in debt, and still be due

	// A cache is large if it holds over an eighth of the memory in use, and at least minLarge.
	largeShare = 8
	minLarge   = 256 << 10
)

// Holders returns the caches that have a share of the budget.
func (s *Set) Holders() []*Local {
	return slices.DeleteFunc(s.list(), func(l *Local) bool { return l.peekCharged() == 0 })
}

// Due returns the Holders that may be scavenged early to make room for own, or if that is nil, for
// the processor's cache.
func (s *Set) Due(own *Local) (found []*Local) {
	if own == nil {
		own = s.Pinned(proc.Current())
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for l := range s.all {
		if l != own && l.peekCharged() != 0 && l.isDue(0) {
			found = append(found, l)
		}
	}
	return found
}

// MayBeLarge is a quick test that the caches together may hold much of the heap.
func (s *Set) MayBeLarge() bool { return s.budget.used.Load() > s.largeBytes() }

func (s *Set) largeBytes() int64 { return max(s.cfg.Pages.Held()/largeShare, minLarge) }

// DueBeforeGrowth returns the processors' caches that may be scavenged early so that the heap need
// not grow. Those are the ones whose relays are in use, and the large ones of other processors than
// self. A goroutine that moves to another processor leaves a large cache behind.
func (s *Set) DueBeforeGrowth(self int) (found []*Local) {
	large := s.largeBytes()
	for id := range int(s.procs.Load()) {
		l := s.Of(id)
		if l != nil && (l.relay.inUse() && l.isDue(0) || id != self && l.peekCharged() > large && l.isDue(large)) {
			found = append(found, l)
		}
	}
	return found
}

// Scavenge gives sink the blocks that the caches have not needed since their last scavenge. If
// the budget is strained, those with over an equal share of it also halve their limits.
func (s *Set) Scavenge(caches []*Local, sink Sink) {
	s.scavengeMu.Lock()
	defer s.scavengeMu.Unlock()
	if !s.open.Load() {
		return
	}
	// Since the caller chose them, a cache may have been removed. That one must stay closed.
	caches = slices.DeleteFunc(slices.Clone(caches), func(l *Local) bool { return !l.open.Swap(false) })
	wait(proc.Mark(), caches)

	strained, share := s.Strained(), s.budget.allowed.Load()/int64(max(len(s.Holders()), 1))
	s.budget.starved.Store(false)
	for _, l := range caches {
		l.scavenge(strained && l.charged > share, sink)
		l.open.Store(true)
	}
}

func (l *Local) scavenge(halve bool, sink Sink) {
	relayed, cost := l.relay.inUse(), callsPerBlock*barrierBlocks
	if relayed {
		cost = callsPerPassing * (barrierBlocks + l.drainRelay(sink))
	}
	for c, b := range l.bins() {
		limit := b.limit() - b.unused()
		switch {
		case b.batch == 0 && b.putsAtRefill == uint16(b.puts) && b.unused() == b.len(): // it has had no call
			limit = 0
		case halve:
			limit /= 2
		}
		n, price := max(b.unused(), b.len()-limit), callsPerBlock
		if relayed && c >= depot.FirstBuffer {
			n, price = b.len(), callsPerPassing
		}
		l.lower(c, b, limit, n, sink)
		b.floor, b.putsAtRefill = b.top, uint16(b.puts)
		cost += n * price
	}
	calls, _ := l.survey()
	l.owedCalls = max(l.owedCalls, calls) + int64(cost)
}

// peekCharged returns l's share of the budget. It may be in use, so that may be slightly stale.
//
//go:norace
func (l *Local) peekCharged() int64 { return l.charged }

// isDue reports whether l, which may be in use, holds so many bytes and may be scavenged early.
//
//go:norace
func (l *Local) isDue(least int64) bool {
	calls, bytes := l.survey()
	return bytes >= least && calls+savedCalls >= l.owedCalls
}

// survey returns the calls that l has served, and the bytes that it holds. It may be in use.
//
//go:norace
func (l *Local) survey() (calls, bytes int64) {
	for c := depot.Class(1); c < depot.FirstHuge; c++ {
		if b := l.existing(c); b != nil {
			calls += b.gets + b.puts
			if n := int64(b.len()); n > 0 {
				bytes += n * l.set.BlockSize(c)
			}
		}
	}
	return calls, bytes + l.relay.held()
}
