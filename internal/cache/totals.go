package cache

import "github.com/offheap/offheap/internal/depot"

// Totals sums the counts of caches.
type Totals struct {
	Classes   [depot.NumClasses]depot.Counts
	LiveBytes int64
	FreeBytes int64 // in the blocks that they hold

	loans ledger
}

// Loans returns the loans of any class. Their Most is an upper bound.
func (t *Totals) Loans(c depot.Class) Loans {
	if c < depot.FirstBuffer || c >= depot.FirstPaged {
		return Loans{}
	}
	return *t.loans.of(c)
}

// Totals sums all caches, without stopping them, and calls also while no cache
// can be removed. The sums are exact if the caches are still.
func (s *Set) Totals(also func()) (t Totals) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.LiveBytes, t.loans = s.orphaned, s.loans
	for l := range s.all {
		t.add(l)
	}
	if also != nil {
		also()
	}
	return t
}

// add reads words that l's user may be writing. They are only numbers to report,
// and one that is slightly stale does no harm.
//
//go:norace
func (t *Totals) add(l *Local) {
	t.LiveBytes += l.liveBytes()
	t.addBins(l.set, 0, l.small[:])
	if r := l.buffers; r != nil {
		t.addBins(l.set, depot.FirstLarge, r.runs[:])
		t.loans.add(&r.loans)
		for i := range r.loans {
			t.Classes[depot.FirstBuffer+depot.Class(i)].Moved += r.loans[i].fromBin
		}
	}
}

//go:norace
func (t *Totals) addBins(s *Set, first depot.Class, bins []Bin) {
	for i := range bins {
		b, c := &bins[i], first+depot.Class(i)
		t.Classes[c].Frees += b.puts
		t.Classes[c].Allocs += b.gets
		if n := b.len(); n > 0 {
			t.FreeBytes += int64(n) * s.BlockSize(c)
		}
	}
}

// heldByProcs returns about how many blocks of class c the processors' caches hold.
//
//go:norace
func (s *Set) heldByProcs(c depot.Class) (n int64) {
	for id := range s.procs.Load() {
		switch l := s.perProc[id].Load(); {
		case l == nil:
		case c < depot.FirstLarge:
			n += int64(l.small[c].len())
		case l.buffers != nil:
			n += int64(l.buffers.runs[c-depot.FirstLarge].len())
		}
	}
	return n
}

// Holdings returns the blocks of class c in suspended caches.
func Holdings(locals []*Local, c depot.Class) (blocks []uintptr) {
	for _, l := range locals {
		if c < depot.FirstHuge && l.existing(c) != nil {
			blocks = append(blocks, l.existing(c).blocks()...)
		}
	}
	return blocks
}
