package core

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/fallback"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/proc"
)

// TryAlloc is AllocRaw for a caller that can make room by itself. It never falls back,
// and its ErrExhausted does not count as a failure.
func (h *Heap) TryAlloc(n int) ([]byte, error) {
	return h.allocSlow(&request{n: n, owner: header.Live, offHeapOnly: true, optional: true})
}

// AllocAligned returns n zeroed bytes at a multiple of align.
func (h *Heap) AllocAligned(n, align int) ([]byte, error) {
	switch page := h.pages.PageSize(); {
	case align < 1 || align > page || align&(align-1) != 0:
		return nil, fmt.Errorf("%w: alignment %d is not a power of two from 1 to the page size, %d", ErrSize, align, page)
	case align <= header.Size:
		return h.Alloc(n)
	default:
		return h.allocAligned(n, align)
	}
}

// allocSlow serves what a fast path could not.
func (h *Heap) allocSlow(r *request) ([]byte, error) {
	if uint(r.n-1) >= mem.MaxSize {
		return h.allocNothing(r.n)
	}
	var f findings
	b, err := h.alloc(r, &f)
	if len(f) > 0 {
		h.tellOrUndo(&f, b, r.owner)
	}
	return b, err
}

// alloc serves a request whose size is in range. The debug levels join here.
func (h *Heap) alloc(r *request, f *findings) ([]byte, error) {
	if h.sanitizer != nil {
		return h.serveWatched(r, f)
	}
	return h.serve(r, f)
}

// allocNothing answers a request whose size is 0 or out of range.
func (h *Heap) allocNothing(n int) ([]byte, error) {
	if err := h.gate.checkOpen(); err != nil {
		return nil, err
	}
	if n != 0 {
		return nil, sizeError(n)
	}
	return []byte{}, nil
}

// serve gives r a block from the first source that has one.
func (h *Heap) serve(r *request, f *findings) ([]byte, error) {
	class, state := h.place(r)

	// 1. The cache, for a request that has no fast path or has met the bin's floor. Under
	// pressure it is off, and a tray stands in for it.
	var addr uintptr
	var shortage error
	if h.pressure.on.Load() {
		addr, shortage = h.fromTray(class, r.n, state, f)
	} else if addr = h.fromCache(r, class, state); addr == 0 {
		h.scavengeBeforeGrowth(class, r.n, f)
	}
	if addr != 0 {
		return h.deliver(r, addr, r.n), nil
	}

	for shortage == nil {
		// 2. The depot, which turns to the page heap, and that to the OS.
		pass, err := h.gate.enter()
		if err != nil {
			return nil, err
		}
		pressed, commits := h.pressure.on.Load(), h.pages.Commits()
		addr, dirty, err := h.fromDepot(r, class, state)
		pass.leave()

		switch {
		case err == nil:
			h.afterMiss(r, pass.stripe, pressed, commits, f)
			return h.deliver(r, addr, dirty), nil
		case errors.Is(err, depot.ErrDamaged):
			if err := h.repair(class, 0, f); err != nil {
				return nil, err
			}

		// 3. What the quarantine and the caches hold, if that could be enough.
		case h.hopeless(class, r.n, err):
			shortage = err
		case h.reclaimQuarantine(f):
		case !pressed:
			h.pressFor(r.n, f)
		default:
			shortage = err
		}
	}

	// 4. The Go heap.
	s := h.noteShortage(r.n)
	if r.offHeapOnly {
		return nil, h.exhausted(s, r, shortage, fallback.ErrUnwanted)
	}
	return h.fromGoHeap(s, r, shortage)
}

// fromCache returns a block from r's cache, or 0.
func (h *Heap) fromCache(r *request, class depot.Class, state header.State) (addr uintptr) {
	if class >= depot.FirstHuge {
		return 0
	}
	l := h.caches.Lease(r.cache)
	if l.Local != nil {
		addr, _ = popAny(l.Local, class, r.n, state) // fromDepot meets any damage again
	}
	l.End()
	return addr
}

// popAny takes l's top block of a class that is not huge, or returns 0 if there is none.
func popAny(l *cache.Local, class depot.Class, n int, state header.State) (addr uintptr, err error) {
	if class.Small() {
		l.Bin(class).Dig()
		if addr = pop(l, class, n, state); addr == 0 && l.Bin(class).Ready() {
			return 0, depot.ErrDamaged
		}
	} else {
		addr = l.PopRun(class, n, state)
	}
	if addr != 0 {
		l.Exempt(n)
	}
	return addr, nil
}

// fromDepot gets a block for r from its depot: in a batch for the cache if that wants
// one, or else alone. It runs inside the gate.
func (h *Heap) fromDepot(r *request, class depot.Class, state header.State) (addr uintptr, dirty int, err error) {
	d := &h.depots[class]
	if class >= depot.FirstHuge {
		if addr, dirty, err = d.AllocRun(r.n, r.n+r.spare, state); err == nil || r.spare == 0 {
			return addr, dirty, err
		}
	} else if !h.pressure.on.Load() {
		want := 1
		l := h.caches.LeaseOrAdd(r.cache)
		if l.Local != nil {
			if addr, err = popAny(l.Local, class, r.n, state); addr == 0 && err == nil {
				want = l.Missed(class)
			}
		}
		l.End()
		if want > 1 {
			addr, err = h.refill(r, class, state, want)
		}
		if addr != 0 || err != nil {
			return addr, r.n, err
		}
	}
	return d.Alloc(r.n, state)
}

// refill moves up to want blocks to r's cache, and takes one of them. It returns 0 if
// the goroutine has meanwhile come to a cache that has no room.
func (h *Heap) refill(r *request, class depot.Class, state header.State, want int) (addr uintptr, err error) {
	var buf [cache.MaxBatch]uintptr
	d := &h.depots[class]
	batch, err := d.Take(buf[:want])
	if err != nil {
		return 0, err
	}
	depot.Warm(batch)
	l := h.caches.Lease(r.cache)
	if l.Local != nil {
		batch = l.Stock(class, batch)
	}
	l.End()
	if err := d.Give(batch); err != nil {
		return 0, err
	}
	return h.fromCache(r, class, state), nil
}

// afterMiss does the upkeep that follows a block's coming from a depot. The heap's
// state before that is given.
func (h *Heap) afterMiss(r *request, s *stripe, pressed bool, commits uint32, f *findings) {
	if pressed {
		h.noteServed(s)
		return
	}
	if h.pages.Commits() != commits {
		_ = h.drainStocks(1, (*depot.Depot).Thin, f) // damage is no fault of the caller's, and goes to OnFault
	}
	h.reviewBudget(r.cache, f)
}

// fromGoHeap serves r from the Go heap, after the given shortage off heap.
func (h *Heap) fromGoHeap(s *stripe, r *request, shortage error) ([]byte, error) {
	if h.cfg.NoFallback {
		return nil, h.exhausted(s, r, shortage, fallback.ErrDisabled)
	}
	pass, err := h.gate.enter()
	if err != nil {
		return nil, err
	}
	defer pass.leave()
	b, room, err := h.fallback.Alloc(r.n, r.n+r.spare, max(r.align, header.Size), r.owner)
	if err != nil {
		return nil, h.exhausted(s, r, shortage, err)
	}
	h.depots[depot.ClassOf(room)].CountFallback(proc.Current(), r.n) // by its room, which does not change
	return b, nil
}

// exhausted counts and explains a request that nothing could serve.
func (h *Heap) exhausted(s *stripe, r *request, shortage, noFallback error) error {
	if !r.optional {
		h.depots[depot.ClassOf(r.n)].CountFailed()
	}
	want := exhaustedError{r.n, shortage, noFallback}
	if last := s.lastError.Load(); last != nil && *last == want {
		return last
	}
	err := new(want)
	s.lastError.Store(err)
	return err
}
