package cache

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

// Pages is what caches ask of the page heap.
type Pages interface {
	PageSize() int
	Held() int64
	ClassAt(addr uintptr) uint8
}

// Config configures a Set.
type Config struct {
	Key         header.Key
	Pages       Pages
	Limit       int64 // the heap's; 0: none
	Lend        bool  // a processor's cache may serve a request with a block of a larger class
	SampleBytes int   // the mean distance between samples; 0: none are taken
}

// A Set is all the caches of one heap. It starts suspended.
//
// Suspend and Resume must not run beside any method that changes the set.
type Set struct {
	perProc [proc.Max]atomic.Pointer[Local]

	cfg   Config
	procs atomic.Int32 // bounds the ids that have a cache; written under mu
	open  atomic.Bool  // written under mu

	_      [64]byte
	budget budget

	scavengeMu sync.Mutex // keeps Scavenge, Close and Remove apart; taken before mu

	mu        sync.Mutex
	all       map[*Local]struct{}
	mayBeBusy bool       // the caches have been open since they were last waited for
	closedAt  proc.Epoch // if they are closed
	orphaned  int64      // live bytes of the removed caches
}

// Init prepares s.
func (s *Set) Init(cfg Config) {
	s.cfg, s.all = cfg, map[*Local]struct{}{}
	s.budget.init(cfg.Limit)
}

// BlockSize returns the bytes that a block of class c takes. The class is not huge.
func (s *Set) BlockSize(c depot.Class) int64 {
	if c < depot.FirstLarge {
		return int64(c.Size() + header.Size)
	}
	return int64(c.RunSize(0, s.cfg.Pages.PageSize()))
}

// Pinned returns the cache for the id that proc.Pin gave, or nil.
func (s *Set) Pinned(id int) *Local {
	if uint(id) < proc.Max {
		return s.perProc[id].Load()
	}
	return nil
}

// Of is Pinned for an id that is known to be under proc.Max.
func (s *Set) Of(id int) *Local { return s.perProc[id].Load() }

// A Lease is brief sole use of a cache. Its holder must not block or panic.
type Lease struct {
	*Local         // nil if there is no open cache to use
	entered *Local // open or not
	Proc    int    // -1 for a cache that has an owner
}

// Lease leases own, or the processor's cache if own is nil. Whether or not it
// gets a cache, the caller must End it.
func (s *Set) Lease(own *Local) Lease {
	l := Lease{entered: own, Proc: -1}
	if own == nil {
		l.Proc = proc.Pin()
		l.entered = s.Pinned(l.Proc)
	}
	if l.entered != nil {
		if l.entered.Busy.Enter(); l.entered.Open() {
			l.Local = l.entered
		}
	}
	return l
}

// End ends the lease.
func (l Lease) End() {
	if l.entered != nil {
		l.entered.Busy.Exit()
	}
	if l.Proc >= 0 {
		proc.Unpin(l.Proc)
	}
}

// LeaseOrAdd is Lease, but gives a processor its first cache if the set is open.
func (s *Set) LeaseOrAdd(own *Local) Lease {
	for {
		l := s.Lease(own)
		if l.entered != nil || l.Proc >= proc.Max || !s.open.Load() {
			return l
		}
		l.End()
		s.mu.Lock()
		if s.Pinned(l.Proc) == nil {
			s.perProc[l.Proc].Store(s.add(l.Proc))
			s.procs.Store(max(s.procs.Load(), int32(l.Proc)+1))
		}
		s.mu.Unlock()
	}
}

// Add returns a new cache for a single owner.
func (s *Set) Add() *Local {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.add(-1)
}

func (s *Set) add(id int) *Local {
	l := &Local{Key: s.cfg.Key, set: s, proc: id, lends: s.cfg.Lend && id >= 0}
	l.grant(s.nextSample())
	l.markFlow()
	l.open.Store(s.open.Load())
	s.all[l] = struct{}{}
	return l
}

// Remove closes a cache that Add returned, and which its owner has finished with. Its
// blocks go to sink, and its counts to heirs.
func (s *Set) Remove(l *Local, sink Sink, heirs []depot.Depot) {
	s.scavengeMu.Lock()
	defer s.scavengeMu.Unlock()
	l.open.Store(false)
	l.Flush(sink)

	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.all, l)
	var t Totals
	t.add(l)
	s.orphaned += t.LiveBytes
	for c, counts := range t.Classes {
		if counts != (depot.Counts{}) {
			heirs[c].Inherit(counts)
		}
	}
}

// Close sends new calls past the caches, until Resume. It does not wait for those
// that are inside, but the longer it comes before Suspend, the more likely it is that
// the barrier which Suspend needs has been paid for by another heap.
func (s *Set) Close() {
	s.scavengeMu.Lock()
	defer s.scavengeMu.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open.Swap(false) {
		for l := range s.all {
			l.open.Store(false)
		}
		s.closedAt = proc.Mark()
	}
}

// Suspend closes every cache and waits until none is in use. The caller then has
// sole use of those it returns, until Resume.
func (s *Set) Suspend() []*Local {
	s.Close()
	locals := s.list()
	if s.mayBeBusy {
		wait(s.closedAt, locals)
		s.mayBeBusy = false
	}
	return locals
}

// Resume opens every cache.
func (s *Set) Resume() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.open.Store(true)
	s.mayBeBusy = true
	for l := range s.all {
		l.open.Store(true)
	}
}

func (s *Set) list() []*Local {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.all))
}

// wait waits out the users of caches that were closed before the given epoch.
func wait(closed proc.Epoch, locals []*Local) {
	flags, pinned := make([]*proc.Busy, len(locals)), true
	for i, l := range locals {
		flags[i], pinned = &l.Busy, pinned && l.proc >= 0
	}
	proc.Wait(closed, flags, pinned)
}
