// Package hazard keeps blocks alive for readers that take no lock.
//
// A reader takes a [Slot], and names in it the two blocks that it is using: a page of an
// index, and a segment of a log. After naming one it must check that the block is still
// reachable. A writer first makes a block unreachable, then changes whatever readers check,
// and then calls [Readers.Retire]. All of these are sequentially consistent, so either the
// reader's check fails or the writer sees the name.
//
// A block that is named is handed to that slot, and its reader retires it again as it
// leaves. So nobody waits, and a reader that stalls holds two blocks at most.
package hazard

import (
	"iter"
	"math/bits"
	"math/rand/v2"
	"sync/atomic"

	"github.com/offheap/offheap/internal/proc"
)

// A Block is memory from the heap, or if zero, none. It is held as an integer, which
// the collector need not follow.
type Block struct {
	Addr uintptr
	Size int
}

// A Slot is one reader's.
type Slot struct {
	page    atomic.Uintptr // 0 while the slot is free
	segment atomic.Uintptr // counts only while page is not 0
	owed    atomic.Pointer[debt]
	annex   *annex // nil in a lane
}

// lent stands in for the page of a reader that may take any time.
const lent = 1

// A debt is a retired block in a slot's list. It does not change once it is listed.
type debt struct {
	Block
	next *debt
}

// A Lane is what the readers on one processor write. It shares no cache line.
type Lane struct {
	Hits, Misses atomic.Int64
	slots        [3]Slot // more than one for readers that are preempted or nested
	_            [128 - 16 - 3*4*bits.UintSize/8]byte
}

// A tier has a lane for each processor, or more. Each is twice as long as the one before.
type tier struct {
	lanes []Lane
	next  atomic.Pointer[tier]
}

func (t *tier) following() *tier {
	if t.next.Load() == nil {
		t.next.CompareAndSwap(nil, &tier{lanes: make([]Lane, 2*len(t.lanes))})
	}
	return t.next.Load()
}

// An annex has slots for readers whose lanes are full, and is never more than half full. Each
// is twice as long as the one before. Writers pass over one that is empty, so a crowd of
// readers costs them nothing once it has gone.
type annex struct {
	taken atomic.Int64 // rises before a slot is entered, and falls after it is settled
	slots []Slot
	next  atomic.Pointer[annex]
}

const firstAnnex = 16

// annexAt returns the annex at a link, which it makes with n slots if there is none.
func annexAt(link *atomic.Pointer[annex], n int) *annex {
	if link.Load() == nil {
		a := &annex{slots: make([]Slot, n)}
		for i := range a.slots {
			a.slots[i].annex = a
		}
		link.CompareAndSwap(nil, a)
	}
	return link.Load()
}

// admit reports whether a has a slot for one more reader.
func (a *annex) admit() bool {
	for n := a.taken.Load(); n < int64(len(a.slots)/2); n = a.taken.Load() {
		if a.taken.CompareAndSwap(n, n+1) {
			return true
		}
	}
	return false
}

// Readers is the slots of all who read one store. It grows with the most that have read at once.
type Readers struct {
	first   tier
	annexes atomic.Pointer[annex]
	free    func(Block)
}

// Init prepares r. It calls free with each retired block once no reader has it.
func (r *Readers) Init(free func(Block)) {
	r.first.lanes, r.free = make([]Lane, 1<<bits.Len(uint(proc.Count()-1))), free
}

// Lane returns the lane of the caller's processor.
func (r *Readers) Lane() *Lane {
	id, t := proc.Current(), &r.first
	for uint(id) >= uint(len(t.lanes)) { // GOMAXPROCS has risen
		t = t.following()
	}
	return &t.lanes[id]
}

// Lanes yields every lane.
func (r *Readers) Lanes() iter.Seq[*Lane] {
	return func(yield func(*Lane) bool) {
		for t := &r.first; t != nil; t = t.next.Load() {
			for i := range t.lanes {
				if !yield(&t.lanes[i]) {
					return
				}
			}
		}
	}
}

// TryEnter is the common case of [Readers.Enter], and otherwise returns nil.
func (l *Lane) TryEnter(page uintptr) *Slot {
	if l.slots[0].page.CompareAndSwap(0, page) {
		return &l.slots[0]
	}
	return nil
}

// Enter returns a slot, of l if it can, that names the given page.
func (r *Readers) Enter(l *Lane, page uintptr) *Slot {
	for i := range l.slots {
		if s := &l.slots[i]; s.take(page) {
			return s
		}
	}
	a := annexAt(&r.annexes, firstAnnex)
	for !a.admit() {
		a = annexAt(&a.next, 2*len(a.slots))
	}
	for {
		if s := &a.slots[rand.IntN(len(a.slots))]; s.take(page) {
			return s
		}
	}
}

func (s *Slot) take(page uintptr) bool { return s.page.Load() == 0 && s.page.CompareAndSwap(0, page) }

// slots yields every slot that may be in use.
func (r *Readers) slots(yield func(*Slot) bool) {
	for l := range r.Lanes() {
		for i := range l.slots {
			if !yield(&l.slots[i]) {
				return
			}
		}
	}
	for a := r.annexes.Load(); a != nil; a = a.next.Load() {
		if a.taken.Load() == 0 {
			continue
		}
		for i := range a.slots {
			if !yield(&a.slots[i]) {
				return
			}
		}
	}
}

// Protect names a segment, in place of the last.
func (s *Slot) Protect(segment uintptr) {
	if s.segment.Load() != segment {
		s.segment.Store(segment)
	}
}

// Lend gives up the page, and notes that the segment may be kept for any time.
func (s *Slot) Lend() { s.page.Store(lent) }

// Leave frees s, and reports whether one call of [Readers.Settle] must follow.
func (s *Slot) Leave() (unsettled bool) {
	s.page.Store(0)
	return s.owed.Load() != nil || s.annex != nil
}

// Settle finishes leaving s.
func (r *Readers) Settle(s *Slot) {
	r.repay(s)
	if s.annex != nil {
		s.annex.taken.Add(-1)
	}
}

// repay retires the blocks that were handed to s.
func (r *Readers) repay(s *Slot) {
	for d := s.owed.Swap(nil); d != nil; d = d.next {
		r.Retire(d.Block)
	}
}

func (s *Slot) names(addr uintptr) bool {
	page := s.page.Load()
	return page == addr || page != 0 && s.segment.Load() == addr
}

// Retire frees an unreachable block, now or when its last reader leaves.
func (r *Readers) Retire(b Block) {
	for s := range r.slots {
		if s.names(b.Addr) {
			r.handTo(s, b)
			return
		}
	}
	r.free(b)
}

func (r *Readers) handTo(s *Slot, b Block) {
	for listed := false; !listed; {
		d := &debt{b, s.owed.Load()}
		listed = s.owed.CompareAndSwap(d.next, d)
	}
	if !s.names(b.Addr) { // its reader may have left without seeing the list
		r.repay(s)
	}
}

// Owed yields each retired block that a reader holds, and whether that has called Lend.
func (r *Readers) Owed() iter.Seq2[Block, bool] {
	return func(yield func(Block, bool) bool) {
		for s := range r.slots {
			for d := s.owed.Load(); d != nil; d = d.next {
				if !yield(d.Block, s.page.Load() == lent) {
					return
				}
			}
		}
	}
}
