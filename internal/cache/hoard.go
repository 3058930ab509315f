package cache

import (
	"github.com/offheap/offheap/internal/depot"
)

// A goroutine that moves to another processor leaves its free blocks behind. Where those
// are much of the heap, it should have them back before the heap grows. Goroutines that
// take turns could rob each other so for ever, and therefore a cache gives its blocks up
// only as often as its hits make up for the misses.
const (
	hoardShare    = 8 // a hoard is over an eighth of the memory in use
	minHoard      = 256 << 10
	callsPerBlock = 64
	barrierBlocks = 32 // what taking a hoard costs beyond its blocks
	savedHoards   = 4  // the most that past hits can pay for
)

// MayHoard is a quick test that is true if Hoards may find any.
func (s *Set) MayHoard() bool { return s.budget.used.Load() > s.hoardBytes() }

func (s *Set) hoardBytes() int64 { return max(s.cfg.Pages.Held()/hoardShare, minHoard) }

// Hoards returns the caches of processors other than self that should give their blocks up.
//
//go:norace
func (s *Set) Hoards(self int) (found []*Local) {
	least := s.hoardBytes()
	for id := range int(s.procs.Load()) {
		if l := s.Of(id); l != nil && id != self && l.charged > least {
			if calls, _, bytes := l.survey(); bytes > least && calls >= l.owedCalls {
				found = append(found, l)
			}
		}
	}
	return found
}

// TakeHoards gives sink the blocks of the caches that Hoards found. They keep their limits.
func (s *Set) TakeHoards(hoards []*Local, sink Sink) {
	if !s.scavengeMu.TryLock() {
		return // another call is making room
	}
	defer s.scavengeMu.Unlock()
	s.visit(hoards, func(l *Local) {
		calls, blocks, _ := l.survey()
		cost := callsPerBlock * (blocks + barrierBlocks)
		l.owedCalls = max(l.owedCalls, calls-savedHoards*cost) + cost
		for c, b := range l.bins() {
			l.lower(c, b, b.limit(), b.len(), sink)
		}
	})
}

// survey returns the calls that l has served, and what it holds. It may be in use.
//
//go:norace
func (l *Local) survey() (calls, blocks, bytes int64) {
	for c := depot.Class(1); c < depot.FirstHuge; c++ {
		if b := l.existing(c); b != nil {
			calls += b.gets + b.puts
			if n := int64(b.len()); n > 0 {
				blocks, bytes = blocks+n, bytes+n*l.set.BlockSize(c)
			}
		}
	}
	return calls, blocks, bytes
}
