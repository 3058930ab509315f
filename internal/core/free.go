package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/proc"
)

// A release is a free that a fast path could not finish.
type release struct {
	addr     uintptr
	sizeHint int          // stands in for the size in a damaged header
	owner    header.State // header.Live, or an Owner's state
	cache    *cache.Local // nil for the processor's
}

// freeSlow finishes what a fast path could not.
func (h *Heap) freeSlow(r release) error {
	var f findings
	_, err := h.free(r, &f)
	h.tell(&f)
	return err
}

// free reports whether the block has stopped being live, which a damaged one does in
// spite of the error. The debug levels join here.
func (h *Heap) free(r release, f *findings) (freed bool, err error) {
	if h.sanitizer != nil {
		if freed, err = h.freeWatched(r, f); freed || err != nil {
			return freed, err
		}
	}
	if h.pressure.on.Load() && h.freeUnderPressure(r) {
		return true, nil
	}
	for {
		pass, err := h.gate.enter()
		if err != nil {
			return false, err
		}
		class := h.classAt(r.addr)
		b, verdict := h.give(class, r)
		pass.leave()

		switch verdict {
		case depot.OK:
			h.reviewBudget(r.cache, f)
			return true, nil
		case depot.Damaged:
			// Other blocks' damage goes to OnFault; this one's shows in the next round.
			_ = h.repair(class, b.Addr, f)
		default:
			return verdict == depot.RetiredLive, h.refuse(r.addr, r.owner, b, verdict, f)
		}
	}
}

// give frees a block of the given class, or says why not. The verdict Damaged may
// also be about other blocks of the class. It runs inside the gate.
func (h *Heap) give(class depot.Class, r release) (depot.Block, depot.Verdict) {
	if class == 0 {
		return h.freeFallback(r)
	}
	switch {
	case h.pressure.on.Load():
	case class.Small():
		if freed, err := h.smallToCache(class, r); err != nil {
			return depot.Block{}, depot.Damaged
		} else if freed {
			return depot.Block{}, depot.OK
		}
	case class.FixedRun() && h.runToCache(class, r):
		return depot.Block{}, depot.OK
	}
	return h.caches.Free(&h.depots[class], r.addr, r.owner, r.sizeHint)
}

// freeUnderPressure frees the common kinds of block without the gate, and reports whether
// it did. Neither leaves any memory idle.
func (h *Heap) freeUnderPressure(r release) bool {
	class := h.classAt(r.addr)
	if class == 0 {
		_, verdict := h.freeFallback(r)
		return verdict == depot.OK
	}
	return class.Small() && h.depots[class].ToTray(proc.Current(), r.addr, r.owner)
}

func (h *Heap) freeFallback(r release) (depot.Block, depot.Verdict) {
	b, verdict := h.fallback.Free(r.addr, r.owner)
	if verdict == depot.OK {
		h.depots[depot.ClassOf(b.Cap)].CountFallback(proc.Current(), -b.Len)
	}
	return b, verdict
}

// smallToCache makes room in r's cache if it can, and reports whether that then took the block.
func (h *Heap) smallToCache(class depot.Class, r release) (freed bool, err error) {
	var buf [cache.MaxBatch]uintptr
	var batch []uintptr
	l := h.caches.LeaseOrAdd(r.cache)
	if l.Local != nil {
		batch = l.MakeRoom(class, buf[:])
	}
	l.End()
	if err := h.depots[class].Give(batch); err != nil {
		return false, err
	}
	// Giving may have emptied a slab, and if the address is not a live block's, taken its class.
	l = h.caches.Lease(r.cache)
	defer l.End()
	return l.Local != nil && h.classAt(r.addr) == class && l.PushSmall(class, r.addr, r.owner), nil
}

// runToCache is smallToCache for a class of runs.
func (h *Heap) runToCache(class depot.Class, r release) (freed bool) {
	l := h.caches.LeaseOrAdd(r.cache)
	if span := h.pages.SpanAt(r.addr); l.Local != nil && r.addr%pages.Grain == 0 && h.classAt(r.addr) == class && span != nil {
		l.MakeRoomForRun(class)
		freed = l.PushRun(class, span, r.owner)
	}
	l.End()
	return freed
}
