package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// Realloc resizes the block that b starts to n bytes, in place if it can.
func (h *Heap) Realloc(b []byte, n int) ([]byte, error) {
	if cap(b) == 0 || n < 0 || n > mem.MaxSize {
		return h.Alloc(n)
	}
	old, err := h.find(b, header.Live)
	if err != nil {
		return nil, err
	}
	return h.realloc(b, old, n)
}

func (h *Heap) realloc(b []byte, old liveBlock, n int) ([]byte, error) {
	kept := b[:min(len(b), old.Len, n)]
	// A static pool is always full, but the block's class may need it back.
	if resized := h.resizeZeroed(old, len(kept), n, !h.cfg.static() && h.crowded(old, n)); resized != nil {
		return resized, nil
	}

	// Fresh pages are zero already, and zeroing them would only raise RSS.
	r := request{n: n, owner: old.owner, zero: n > depot.MaxLarge}
	shrinks := n > 0 && n <= old.Len
	switch {
	case shrinks: // it can stay where it is, which is better than to leave for the Go heap
		r.optional, r.move, r.offHeapOnly = true, true, !h.watchesAll() && h.Contains(b)
	case n > slab.MaxSize && n-old.Len < n/8:
		// Small steps must not each copy the block. Classes up to MaxLarge see to that by
		// themselves. A sample cannot grow, and a block this large would often be one.
		r.spare, r.unsampled = min(n/8, depot.ClassOf(n).Size()-n), true
	}
	if h.cachesMayBlockGrowth(old, n) {
		var f findings
		h.pressFor(n, &f)
		h.tell(&f)
		if resized := h.resizeZeroed(old, len(kept), n, h.crowded(old, n)); resized != nil {
			return resized, nil
		}
	}
	moved, err := h.allocSlow(&r)
	if isExhausted(err) && shrinks {
		if resized := h.resizeZeroed(old, len(kept), n, true); resized != nil {
			return resized, nil
		}
	}
	if err != nil {
		return nil, err
	}
	if copy(moved, kept); !r.zero {
		clear(moved[len(kept):])
	}
	return h.replace(b, moved, old.owner)
}

// cachesMayBlockGrowth reports whether old is a run with no room to move, which might grow
// to n bytes in place once the caches have let go of its neighbours.
func (h *Heap) cachesMayBlockGrowth(old liveBlock, n int) bool {
	return old.class >= depot.FirstLarge && n > old.Len && int64(n) <= h.cfg.Limit && !h.canGrowBy(n) &&
		!h.cfg.static() && !h.pressure.on.Load() && !h.overLimit(n-old.Cap)
}

// Resize makes the block that b starts n bytes long, if that needs no move. Bytes past
// its old length may hold anything. If it reports false, the block is as it was.
func (h *Heap) Resize(b []byte, n int) ([]byte, bool) { return h.resizeAs(header.Live, b, n, false) }

// Shrink is Resize for a smaller block that has nowhere to move, however much that wastes.
func (h *Heap) Shrink(b []byte, n int) ([]byte, bool) { return h.resizeAs(header.Live, b, n, true) }

func (h *Heap) resizeAs(owner header.State, b []byte, n int, anyWaste bool) ([]byte, bool) {
	if cap(b) == 0 || n > mem.MaxSize {
		return nil, false
	}
	old, verdict, _ := h.lookUp(mem.Addr(b), owner)
	if verdict != depot.OK {
		return nil, false
	}
	// In a static pool, a block that stayed would be kept from the class that it has left.
	if _, ok := h.resize(old, n, anyWaste || h.crowded(old, n) && (n >= old.Len || !h.cfg.static())); !ok {
		return nil, false
	}
	return mem.Bytes(old.Addr, n), true
}

// crowded reports whether the heap is too full to try moving old to a block of n bytes. A
// block on the Go heap, or at a level that always moves it, is always worth a try.
func (h *Heap) crowded(old liveBlock, n int) bool {
	return !h.canGrowBy(n) && !h.watchesAll() && h.pages.Contains(old.Addr)
}

// resizeZeroed is resize that zeroes all after the first kept bytes. It returns the
// block, or nil.
func (h *Heap) resizeZeroed(old liveBlock, kept, n int, anyWaste bool) []byte {
	dirty, ok := h.resize(old, n, anyWaste)
	if !ok {
		return nil
	}
	b := mem.Bytes(old.Addr, n)
	clear(b[kept:min(dirty, n)])
	return b
}

// resize makes old n bytes long in place, if that wastes little or anyWaste is set. With
// that set, any block can shrink. Only the first dirty bytes may then differ from zero.
func (h *Heap) resize(old liveBlock, n int, anyWaste bool) (dirty int, ok bool) {
	switch {
	case n <= 0:
		return 0, false
	case old.Cap == 0:
		return n, n == old.Len && !h.watchesAll() || anyWaste && h.shrinkWatched(old.Addr, n)
	}
	grows := n >= old.Len && n <= old.Cap
	d := &h.depots[old.class]
	dirty = n
	// A closed heap has no blocks.
	_ = h.gate.shared(func() {
		switch like := old.request(n); {
		case old.class == 0:
			if ok = n <= old.Cap && (grows || anyWaste || n >= old.Cap-old.Cap/8) && h.fallback.SetLen(old.Addr, n); ok {
				h.depots[depot.ClassOf(old.Cap)].ResizeExternal(n - old.Len)
			}
		case grows:
			ok = h.caches.SetLen(d, old.Block, old.owner, n)
		case old.class.Small():
			snug := like.padded() == old.class || old.Align == 0 && depot.ClassOf(n) == depot.ClassOf(old.Cap)
			ok = n <= old.Cap && (snug || anyWaste) && h.caches.SetLen(d, old.Block, old.owner, n)
		case !anyWaste && h.cfg.static() && depot.ClassOf(n) != old.class && h.pages.SpanAt(old.Addr).Pinned:
			// It would keep a listed block from the class that it has left.
		case n > slab.MaxSize || n%h.pages.PageSize() == 0 || anyWaste:
			dirty, ok = h.resizeRun(old, n)
		}
	})
	return dirty, ok
}

// resizeRun makes a run one of the right class for n bytes. It runs inside the gate.
func (h *Heap) resizeRun(old liveBlock, n int) (dirty int, ok bool) {
	return h.caches.ResizeRun(&h.depots[old.class], old.Block, old.owner, n, &h.depots[depot.RunClassOf(n, h.pages.PageSize())])
}

// replace frees old, which has been copied to moved, and returns moved. If old cannot
// be freed, moved is.
func (h *Heap) replace(old, moved []byte, owner header.State) ([]byte, error) {
	var f findings
	if _, err := h.free(release{addr: mem.Addr(old), sizeHint: cap(old), owner: owner}, &f); err != nil {
		_, _ = h.free(release{addr: mem.Addr(moved), sizeHint: cap(moved), owner: owner}, &f) // the fault to report is old's
		h.tell(&f)
		return nil, err
	}
	h.postpone(f)
	return moved, nil
}

// canGrowBy reports whether the heap could grow by a block of n bytes.
func (h *Heap) canGrowBy(n int) bool {
	need := int64(n) + int64(n/8+header.Size+h.pages.PageSize()) // with its rounding
	return !h.cfg.static() && h.pages.Spare() >= need
}
