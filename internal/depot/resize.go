package depot

import (
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
)

// The functions here serve the owner of a live block, who has inspected it.

// SetLen changes the size of owner's block at addr to n, which its Cap allows. It
// reports false if there is no such live block.
func (d *Depot) SetLen(addr uintptr, owner header.State, n int) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	s, b, v := d.inspect(addr, owner)
	if v != OK {
		return false
	}
	if d.class.Small() {
		header.Of(s.Slab.Block(b.ID)).Claim(b.State, b.State, n)
	} else {
		s.Len = n
	}
	d.stats.Visits++
	d.stats.Mapped.Bytes += int64(n - b.Len)
	d.notePeak(n)
	return true
}

// ResizeRun makes the run at addr, which is in state from, owner's and one for n bytes, of the class
// of to, without moving it. It takes the free pages that follow, or gives back its tail. Only the first
// dirty bytes may then differ from zero. A pinned run keeps its size and class.
func (d *Depot) ResizeRun(addr uintptr, from, owner header.State, n int, to *Depot) (dirty int, ok bool) {
	d.mu.Lock()
	s, b, v := d.inspect(addr, from)
	if v == OK && s.Pinned {
		d.mu.Unlock()
		return n, n <= b.Cap && d.SetLen(addr, from, n)
	}
	// Meanwhile it is marked free, so that a Free that races with this call is refused.
	ok = v == OK && ReleaseRun(s, from)
	d.mu.Unlock()
	if !ok {
		return 0, false
	}

	if size := to.class.RunSize(n, d.pages.PageSize()); size > b.Cap {
		dirty, ok = d.pages.Extend(s, size)
	} else {
		dirty = n
		d.pages.Shrink(s, size)
	}
	if ok {
		d.moveRun(s, n, owner, to)
	} else {
		atomic.StoreUint32(&s.State, uint32(from))
	}
	return dirty, ok
}

// moveRun makes s a live run of n bytes in to, which may be d.
func (d *Depot) moveRun(s *pages.Span, n int, owner header.State, to *Depot) {
	d.mu.Lock()
	d.out--
	d.stats.Mapped.Moved--
	d.stats.Mapped.Bytes -= int64(s.Len)
	d.disown(s, 1)
	d.unlock()

	to.mu.Lock()
	defer to.unlock()
	to.adopt(s, 1)
	ClaimRun(s, n, owner)
	to.out++
	to.stats.Visits++
	to.stats.Mapped.Moved++
	to.stats.Mapped.Bytes += int64(n)
	to.notePeak(n)
}

// Denser allocates a block like the small one at addr in the fullest slab, if moving
// there helps to empty its own. Otherwise it returns 0. It takes no new memory.
func (d *Depot) Denser(addr uintptr) (uintptr, error) {
	d.mu.Lock()
	defer d.unlock()
	// Blocks in the trays and the stock would make their slabs look fuller than they are.
	d.collectAny()
	if err := d.drain(drainStep); err != nil {
		return 0, err
	}
	s, b, v := d.inspect(addr, header.Live)
	if v != OK || s.Rank == rankFull || s.Rank >= rankDense || s == d.open.best() || len(d.stock) > 0 {
		return 0, nil
	}
	if free := d.blocks - d.out; free < int64(s.Slab.Cap()) {
		return 0, nil // the other slabs have no room for all of its blocks
	}
	return d.claimOne(b.Len, b.State)
}
