package cache

import (
	"cmp"
	"slices"

	"github.com/offheap/offheap/internal/proc"
)

// The functions here take blocks from caches while the heap is in use. A cache is closed
// until its turn is over, and its callers go past it without waiting.

// Scavenge gives sink the blocks that no cache has needed since the last call. If the
// budget is strained, the caches with over their share give up half.
func (s *Set) Scavenge(sink Sink) {
	s.scavengeMu.Lock()
	defer s.scavengeMu.Unlock()
	holders := s.holders()
	strained, share := s.Strained(), s.budget.allowed.Load()/int64(max(len(holders), 1))
	s.budget.starved.Store(false)
	s.visit(holders, func(l *Local) { l.scavenge(strained && l.charged > share, sink) })
}

// Evict frees an eighth of the budget, if so much is not free, from the caches that have
// gone unused for longest. It spares those that were used since the last call. Goroutines
// that move between many processors leave such caches behind.
func (s *Set) Evict(sink Sink) {
	if !s.scavengeMu.TryLock() {
		return // another call is making room
	}
	defer s.scavengeMu.Unlock()
	s.evictions++
	unused := slices.DeleteFunc(s.holders(), func(l *Local) bool {
		if traffic, _ := l.peek(); traffic != l.lastTraffic {
			l.lastTraffic, l.stillSince = traffic, s.evictions
		}
		return l.stillSince == s.evictions
	})
	slices.SortFunc(unused, func(a, b *Local) int { return cmp.Compare(a.stillSince, b.stillSince) })

	n := 0
	for excess := s.budget.used.Load() - s.budget.allowed.Load()/8*7; excess > 0 && n < len(unused); n++ {
		_, charged := unused[n].peek()
		excess -= charged
	}
	s.visit(unused[:n], func(l *Local) { l.Flush(sink) })
}

// holders returns the caches that have a share of the budget.
func (s *Set) holders() []*Local {
	return slices.DeleteFunc(s.list(), func(l *Local) bool {
		_, charged := l.peek()
		return charged == 0
	})
}

// peek returns the bytes that have passed through l, and its share of the budget. It may
// be in use, so they may be slightly stale.
//
//go:norace
func (l *Local) peek() (traffic, charged int64) {
	return l.granted - l.untilSample + l.freed, l.charged
}

// visit calls f with sole use of each cache, unless the set is closed. It needs scavengeMu.
func (s *Set) visit(locals []*Local, f func(*Local)) {
	if !s.open.Load() {
		return
	}
	for _, l := range locals {
		l.open.Store(false)
	}
	wait(proc.Mark(), locals)
	for _, l := range locals {
		f(l)
		l.open.Store(true)
	}
}
