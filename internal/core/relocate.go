package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// Relocate moves b's block if that lets memory go, and returns it, moved or not.
func (h *Heap) Relocate(b []byte) ([]byte, error) {
	if cap(b) == 0 {
		return b, h.gate.checkOpen()
	}
	old, err := h.find(b, header.Live)
	if err != nil {
		return b, err
	}

	var moved []byte
	r := old.request(old.Len)
	switch {
	case old.class >= depot.FirstLarge:
		return b, h.trimRun(old)
	case old.class == r.padded():
		return h.compact(b, old, &r)
	case old.Cap == 0 && !h.watchesAll():
		if h.pages.Contains(old.Addr) {
			return b, nil // a sample has pages of its own
		}
		fallthrough
	default:
		// It is on the Go heap, in too large a class, or watched. Only the last is worth
		// a move to the Go heap.
		r.offHeapOnly, r.optional, r.move = !h.watchesAll(), true, true
		if moved, err = h.allocSlow(&r); isExhausted(err) {
			return b, nil
		} else if err != nil {
			return b, err
		}
	}
	copy(moved, mem.Bytes(old.Addr, old.Len))
	if moved, err = h.replace(b, moved, header.Live); err != nil {
		return b, err
	}
	return like(b, moved), nil
}

// like returns the prefix of moved that b is of the old block.
func like(b, moved []byte) []byte { return moved[:min(len(b), len(moved)):min(cap(b), len(moved))] }

// trimRun gives back the pages that a run has beyond its due. It needs no move, since the free
// pages around it can return to the OS as they are.
func (h *Heap) trimRun(old liveBlock) error {
	roomToGrow := old.class >= depot.FirstHuge && old.Cap-old.Len >= h.pages.PageSize()
	largerClass := old.class < depot.FirstPaged && old.Len > slab.MaxSize && depot.ClassOf(old.Len) < old.class
	if !roomToGrow && !largerClass {
		return nil
	}
	return h.gate.shared(func() { h.resizeRun(old, old.Len) })
}

// compact moves a small block to a fuller slab, if that helps to empty its own. The old
// block goes straight back there, past the caches.
func (h *Heap) compact(b []byte, old liveBlock, r *request) ([]byte, error) {
	pass, err := h.gate.enter()
	if err != nil {
		return b, err
	}
	d := &h.depots[old.class]
	addr, err := d.Denser(old.Addr)
	if addr != 0 {
		moved := h.deliver(r, addr, 0)
		copy(moved, mem.Bytes(old.Addr, old.Len))
		if _, verdict := d.Free(old.Addr, header.Live, 0); verdict == depot.OK {
			b = like(b, moved)
		} else { // another call has freed or damaged old meanwhile
			d.Free(mem.Addr(moved), header.Live, 0)
		}
	}
	pass.leave()

	if err != nil { // a free list is damaged, and the block has not moved
		var f findings
		defer h.tell(&f)
		err = h.repair(old.class, 0, &f)
	}
	return b, err
}
