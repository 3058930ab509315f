package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
)

// borrow takes a block of a larger class from l for n bytes of a slab class of buffers, or
// returns 0.
func borrow(l *cache.Local, class depot.Class, n int) uintptr {
	gap := l.Lender(class)
	if gap == 0 {
		return 0
	}
	addr := l.Bin(class + gap).Top()
	if header.Of(addr).State(l.Key) != header.Free {
		return 0 // its own class will meet the damage
	}
	header.Of(addr).Claim(header.Free, depot.Lent(gap), n)
	l.Lend(class+gap, gap, n)
	return addr
}

// borrowFromDepot is borrow from the depots that have a free block. It runs inside the gate.
func (h *Heap) borrowFromDepot(class depot.Class, n int) uintptr {
	for gap := depot.Class(1); gap <= depot.MaxGap && (class + gap).Small(); gap++ {
		if d := &h.depots[class+gap]; d.Stocked() {
			addr, _, err := d.Alloc(n, depot.Lent(gap))
			if err != nil {
				return 0 // any damage stays for that class to meet
			}
			h.caches.NoteLoan(class+gap, gap)
			return addr
		}
	}
	return 0
}

// repay notes the end of b's loan, if it was one, where b has passed through no cache.
func (h *Heap) repay(class depot.Class, b depot.Block) {
	if b.Gap != 0 {
		h.caches.Repay(class, b.Gap)
	}
}

// recountLoans corrects the loans of slab blocks from their headers, since a damaged one
// has lost its gap. It needs the heap to itself.
func (h *Heap) recountLoans() {
	var borrowed, lent [depot.FirstLarge]int64
	for c := depot.FirstLarge - 1; c >= depot.FirstBuffer; c-- { // lenders come before their borrowers
		census := h.depots[c].Census()
		for gap := depot.Class(1); gap <= depot.MaxGap; gap++ {
			lent[c] += census.ByGap[gap]
			borrowed[c-gap] += census.ByGap[gap]
		}
		h.caches.CorrectLoans(c, borrowed[c], lent[c])
	}
}
