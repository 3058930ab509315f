package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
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
			h.reviewBudget()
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
		b, verdict := h.fallback.Free(r.addr, r.owner)
		if verdict == depot.OK {
			h.depots[depot.ClassOf(b.Cap)].CountExternal(-b.Len)
		}
		return b, verdict
	}
	if class < depot.FirstHuge && !h.pressure.on.Load() {
		switch freed, err := h.toCache(class, r); {
		case err != nil:
			return depot.Block{}, depot.Damaged
		case freed:
			return depot.Block{}, depot.OK
		}
	}
	return h.depots[class].Free(r.addr, r.owner, r.sizeHint)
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
		freed = h.pushAny(l.Local, h.classAt(r.addr), r.addr, r.owner)
	}
	l.End()
	return freed, nil
}

// pushAny frees any block of the given class into l, and reports whether it did. It
// does not if the block is not owner's, or if there is no room. The fast paths call it
// for all but the commonest blocks.
func (h *Heap) pushAny(l *cache.Local, class depot.Class, addr uintptr, owner header.State) bool {
	if !class.Small() {
		return class.FixedRun() && l.PushRun(class, addr, owner)
	}
	if !h.hasHeader(class, addr, addr) {
		return false
	}
	start := addr - depot.Padding(l.Key, addr)
	if start != addr && !h.hasHeader(class, start, addr) {
		return false
	}
	if state := header.Of(start).State(l.Key); owner == header.Live && depot.StartsAt(start, state, addr) {
		owner = state
	} else if start != addr {
		return false
	}
	return push(l, class, start, owner)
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
