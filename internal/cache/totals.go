package cache

import "github.com/offheap/offheap/internal/depot"

// Totals sums the counts of caches.
type Totals struct {
	Classes   [depot.NumClasses]depot.Counts // by the class that a block's memory is of
	LiveBytes int64
	FreeBytes int64 // in the blocks that they hold
	Misses    int64 // calls that one served with the help of another

	shift [numLending]depot.Counts
	peak  [numLending]int64
}

// ByRequest returns what to add to the counts and the peak of class c, so that each block counts
// in the class of its request.
func (t *Totals) ByRequest(c depot.Class) (counts depot.Counts, peak int64) {
	if i := c - depot.FirstBuffer; i < numLending {
		return t.shift[i], t.peak[i]
	}
	return depot.Counts{}, 0
}

// Totals sums all caches, without stopping them, and calls also while no cache
// can be removed. The sums are exact if the caches are still.
func (s *Set) Totals(also func()) (t Totals) {
	s.mu.Lock()
	defer s.mu.Unlock()
	t.LiveBytes = s.orphaned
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
	t.FreeBytes += l.relay.held()
	t.Misses += l.misses
	t.addBins(l.set, 0, l.small[:])
	if r := l.buffers; r != nil {
		t.addBins(l.set, depot.FirstLarge, r.runs[:])
		r.loans.addTo(t)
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

// Holdings returns the blocks of class c in suspended caches.
func Holdings(locals []*Local, c depot.Class) (blocks []uintptr) {
	for _, l := range locals {
		if c < depot.FirstHuge && l.existing(c) != nil {
			blocks = append(blocks, l.existing(c).blocks()...)
		}
		for _, run := range l.relay.all() {
			if run.class == c {
				blocks = append(blocks, uintptr(run.ref))
			}
		}
	}
	return blocks
}
