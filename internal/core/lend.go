package core

import (
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
)

// borrow takes a block of a larger class from l for n bytes of a slab class of buffers, or
// returns 0.
func borrow(l *cache.Local, class depot.Class, n int) (addr uintptr) {
	if gap := l.Lender(class); gap != 0 {
		if addr = pop(l, class+gap, n, depot.Lent(gap)); addr != 0 {
			l.Lend(class+gap, gap)
		}
	}
	return addr
}

// borrowFromDepot is borrow from the depots that have a free block. It runs inside the gate.
func (h *Heap) borrowFromDepot(class depot.Class, n int) uintptr {
	for gap := depot.Class(1); gap <= depot.MaxGap && (class + gap).Small(); gap++ {
		if d := &h.depots[class+gap]; d.Stocked() {
			addr, _, err := d.Alloc(n, depot.Lent(gap))
			if err != nil {
				return 0
			}
			h.caches.Lend(class+gap, gap)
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
