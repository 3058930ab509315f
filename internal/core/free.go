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
	owner    header.State // header.Live, or a pool's state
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
			h.reviewBudget(f)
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
	if class < depot.FirstHuge && !h.pressure.on.Load() {
		switch freed, err := h.toCache(class, r); {
		case err != nil:
			return depot.Block{}, depot.Damaged
		case freed:
			return depot.Block{}, depot.OK
		}
	}
	b, verdict := h.depots[class].Free(r.addr, r.owner, r.sizeHint)
	if verdict == depot.OK {
		h.repay(class, b)
	}
	return b, verdict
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

// toCache makes room in r's cache if it can, and reports whether that then took the block.
func (h *Heap) toCache(class depot.Class, r release) (freed bool, err error) {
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
	if l = h.caches.Lease(r.cache); l.Local != nil {
		freed = h.pushAny(l.Local, r.addr, r.owner)
	}
	l.End()
	return freed, nil
}

// pushAny frees the block at addr into l, and reports whether it did.
func (h *Heap) pushAny(l *cache.Local, addr uintptr, owner header.State) bool {
	class := h.classAt(addr)
	if class.Small() {
		return h.pushSmall(l, class, addr, owner)
	}
	return class.FixedRun() && addr%pages.Grain == 0 && l.PushRun(class, h.pages.SpanAt(addr), owner)
}

// hasHeader reports whether it is safe to read a header before addr, given that known
// has a small class.
func (h *Heap) hasHeader(class depot.Class, addr, known uintptr) bool {
	return addr%header.Size == 0 && ((addr-header.Size)^known < pages.Grain || h.classAt(addr-header.Size) == class)
}

// lookUp returns what freeing addr as owner would find, and its class in the page map.
// It changes nothing.
func (h *Heap) lookUp(addr uintptr, owner header.State) (b depot.Block, class depot.Class, verdict depot.Verdict, err error) {
	pass, err := h.gate.enter()
	if err != nil {
		return b, 0, depot.NoBlock, err
	}
	defer pass.leave()
	if class = h.classAt(addr); class == 0 {
		b, verdict = h.fallback.Inspect(addr, owner)
	} else {
		b, verdict = h.depots[class].Inspect(addr, owner)
	}
	if verdict != depot.OK && h.sanitizer != nil {
		if watched, ok := h.sanitizer.Inspect(addr, owner); ok {
			return watched, 0, depot.OK, nil
		}
	}
	return b, class, verdict, nil
}
