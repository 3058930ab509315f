package cache

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
)

// The methods here are a depot's own, for a live block that may be a loan. A lent block looks
// as large as the class that borrowed it, and its loan ends when it leaves that class.

// Inspect is [depot.Depot.Inspect].
func (s *Set) Inspect(d *depot.Depot, addr uintptr, owner header.State) (depot.Block, depot.Verdict) {
	b, verdict := d.Inspect(addr, owner)
	if verdict == depot.OtherOwner && isLoan(b.State, owner) {
		b.Cap, verdict = depot.ClassOf(b.Len).Size(), depot.OK
	}
	return b, verdict
}

// Free is [depot.Depot.Free].
func (s *Set) Free(d *depot.Depot, addr uintptr, owner header.State, sizeHint int) (depot.Block, depot.Verdict) {
	b, verdict := d.Free(addr, owner, sizeHint)
	if verdict == depot.OtherOwner && isLoan(b.State, owner) {
		if b, verdict = d.Free(addr, b.State, sizeHint); verdict == depot.OK {
			s.repay(d.Class(), b.State, b.Len)
		}
	}
	return b, verdict
}

// SetLen is [depot.Depot.SetLen] for a block from Inspect. A run must stay in its class.
func (s *Set) SetLen(d *depot.Depot, b depot.Block, owner header.State, n int) bool {
	if !isLoan(b.State, owner) {
		return d.SetLen(b.Addr, owner, n)
	}
	ok := d.SetLen(b.Addr, b.State, n)
	if ok && depot.ClassOf(n) != depot.ClassOf(b.Len) {
		header.Of(b.Addr).Mark(b.State, header.Live)
		s.repay(d.Class(), b.State, b.Len)
	}
	return ok
}

// ResizeRun is [depot.Depot.ResizeRun] for a block from Inspect.
func (s *Set) ResizeRun(d *depot.Depot, b depot.Block, owner header.State, n int, to *depot.Depot) (dirty int, ok bool) {
	if dirty, ok = d.ResizeRun(b.Addr, b.State, owner, n, to); ok && isLoan(b.State, owner) {
		s.repay(d.Class(), b.State, b.Len)
	}
	return dirty, ok
}

// Recount follows a repair of slab class c. A damaged header does not say whether its block was
// lent, so it ends every loan of a slab block, and restores those that the headers show. The
// heap must be still.
func (s *Set) Recount(c depot.Class, depots []depot.Depot) {
	if c < depot.FirstBuffer || !s.cfg.Lend {
		return
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for class := depot.FirstBuffer; class.Small(); class++ {
		for l := range s.all {
			if i := class - depot.FirstBuffer; l.buffers != nil {
				borrowed, lent := l.buffers.loans.out(i)
				l.buffers.loans.elsewhere[i].repaid.Add(borrowed)
				l.buffers.loans.elsewhere[i].returned.Add(lent)
			}
		}
		for b := range depots[class].SlabBlocks() { // their borrowers are classes that it has passed
			if isLoan(b.State, header.Live) {
				s.addEnded(class, b.State, b.Len, -1)
			}
		}
	}
}
