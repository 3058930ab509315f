package core

import (
	"errors"

	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

// Reclaiming slows every other caller, so a request that it cannot help goes without.

// farBeyond is how many times the most that reclaiming could gain makes a request hopeless,
// where the OS has refused it. The OS does not say how much was lacking.
const farBeyond = 64

// outsized reports whether a heap that has no room for n bytes may still have plenty for
// its usual requests.
func (h *Heap) outsized(n int) bool { return n > depot.MaxLarge || int64(n) > h.pages.Held()/8 }

// hopeless reports whether a request for n bytes of the class, which has met the shortage,
// would fail even with every free block reclaimed. In doubt it says no.
func (h *Heap) hopeless(class depot.Class, n int, shortage error) bool {
	if h.cfg.static() { // it has only its listed blocks, and its headroom
		return int64(n) > h.pages.Usage().Committed-h.idler.pinned && h.depots[class].Stats().Usable == 0
	}
	return h.tooLarge(n, shortage)
}

// tooLarge is hopeless by the size alone.
func (h *Heap) tooLarge(n int, shortage error) bool {
	switch {
	case h.cfg.Limit != 0 && int64(n) > h.cfg.Limit:
		return true
	case !h.outsized(n):
		return false // the heap is full, and under pressure it refuses faster
	case errors.Is(shortage, pages.ErrLimit):
		return h.overLimit(n)
	default:
		return int64(n)/farBeyond > h.pages.Usage().Reserved-h.leastLive()
	}
}

// overLimit reports whether the live blocks alone leave no room for n more bytes.
func (h *Heap) overLimit(n int) bool { return int64(n) > h.cfg.Limit-h.leastLive() }

// leastLive returns no more than the bytes that live blocks took at one instant of the call.
//
// One reading of the counts will not do, since a block that is freed in one cache and
// allocated in another may show in both. So it takes two, and supposes that each call
// between them took a block away.
func (h *Heap) leastLive() (bytes int64) {
	before := h.readHoldings()
	if h.sanitizer != nil {
		bytes = h.sanitizer.LiveBytes()
	}
	after := h.readHoldings()
	for c := depot.Class(1); c < depot.NumClasses; c++ {
		switch calls := after[c].calls - before[c].calls; {
		case c < depot.FirstHuge:
			bytes += max(min(before[c].blocks, after[c].blocks)-calls, 0) * h.caches.BlockSize(c)
		case calls == 0:
			bytes += min(before[c].bytes, after[c].bytes)
		}
	}
	return bytes
}

// A holding is what is live in a class's own memory.
type holding struct {
	blocks int64
	bytes  int64 // only for a huge class, whose blocks pass through no cache
	calls  int64 // grows with each free, and with each resize into the class
}

func (h *Heap) readHoldings() (all [depot.NumClasses]holding) {
	var depots [depot.NumClasses]depot.Stats
	cached := h.readCounts(&depots)
	for c := range all {
		d := &depots[c]
		counts := d.Mapped.Plus(cached.Classes[c])
		all[c] = holding{counts.Live(), d.Mapped.Bytes, counts.Frees + d.Visits}
	}
	return all
}
