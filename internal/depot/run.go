package depot

import (
	"slices"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
)

// A run is a span that is one block. It has no header: the span's ID, Len and
// State hold the same facts, where no stray write can reach them.

// ClaimRun marks a free run, which the caller holds, as n bytes in state st.
func ClaimRun(s *pages.Span, n int, st header.State) { s.Len, s.State = n, uint32(st) }

// ReleaseRun marks a run free if it belongs to owner, and reports whether it did.
func ReleaseRun(s *pages.Span, owner header.State) bool {
	return atomic.CompareAndSwapUint32(&s.State, uint32(owner), uint32(header.Free))
}

// AllocRun is Alloc in a class that is not small. A huge run that is new holds room
// bytes, which is at least n.
func (d *Depot) AllocRun(n, room int, state header.State) (addr uintptr, dirty int, err error) {
	page := d.pages.PageSize()
	var s *pages.Span
	if d.stocked.Load() {
		d.mu.Lock()
		s, dirty = d.spareRun(uintptr(d.class.RunSize(n, page))), n
		d.unlock()
	}
	fresh := s == nil
	if fresh {
		if s, dirty, err = d.pages.Alloc(d.class.RunSize(room, page)); err != nil {
			return 0, 0, err
		}
	}
	d.mu.Lock()
	defer d.unlock()
	if fresh {
		d.adopt(s, 1)
	}
	ClaimRun(s, n, state)
	d.out++
	d.count(n, state)
	return s.Base, min(dirty, n), nil
}

// spareRun takes a pinned run for size bytes, or returns nil. Only the smallest
// listed size that fits will do: the larger ones are promised to other requests.
func (d *Depot) spareRun(size uintptr) *pages.Span {
	i, _ := slices.BinarySearch(d.listed, size)
	if i == len(d.listed) {
		return nil
	}
	for s := range d.open.lists[rankPinned].All() {
		if s.Size == d.listed[i] {
			d.open.move(s, rankFull)
			return s
		}
	}
	return nil
}

func (d *Depot) shelveRun(s *pages.Span) {
	if d.out--; s.Pinned {
		d.open.move(s, rankPinned)
		return
	}
	d.disown(s, 1)
	d.pages.Free(s)
}

func (d *Depot) preallocRuns(n, count int) error {
	size := uintptr(d.class.RunSize(n, d.pages.PageSize()))
	d.mu.Lock()
	defer d.unlock() // nobody else has the heap yet
	for range count {
		s, err := d.pages.AllocPinned(int(size))
		if err != nil {
			return err
		}
		if i, found := slices.BinarySearch(d.listed, size); !found {
			d.listed = slices.Insert(d.listed, i, size)
		}
		ClaimRun(s, 0, header.Free)
		d.adopt(s, 1)
		d.open.move(s, rankPinned)
	}
	return nil
}

// runBlock describes a run. Unless the caller owns it, a cache may be changing
// it, which only makes the report of that misuse less exact.
//
//go:norace
func runBlock(s *pages.Span) Block {
	return Block{Addr: s.Base, ID: int(s.ID), Len: s.Len, Cap: int(s.Size), State: header.State(s.State)}
}

func inspectRun(s *pages.Span, addr uintptr, owner header.State) (Block, Verdict) {
	b := runBlock(s)
	if addr != b.Addr {
		return b, Interior
	}
	return b, Judge(b.State, owner)
}
