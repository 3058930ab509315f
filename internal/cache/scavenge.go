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

// FindUnused reports whether a cache with a share of the budget has gone unused since the
// last call. Goroutines that move between many processors leave such caches behind.
func (s *Set) FindUnused() (found bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.searches++
	for l := range s.all {
		if traffic, charged := l.peek(); traffic != l.lastTraffic || charged == 0 {
			l.lastTraffic, l.lastUsed = traffic, s.searches
		} else {
			found = true
		}
	}
	return found
}

// Evict frees an eighth of the budget, if so much is not free, from the caches that
// FindUnused last found. Those that have gone unused for longest go first.
func (s *Set) Evict(sink Sink) {
	if !s.scavengeMu.TryLock() {
		return // another call is making room
	}
	defer s.scavengeMu.Unlock()
	unused := s.holders()
	s.mu.Lock()
	unused = slices.DeleteFunc(unused, func(l *Local) bool { return l.lastUsed >= s.searches })
	slices.SortFunc(unused, func(a, b *Local) int { return cmp.Compare(a.lastUsed, b.lastUsed) })
	s.mu.Unlock()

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
