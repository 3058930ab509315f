package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// minPagedAlign is the least alignment for which a block may get pages of its own.
// Below it the padding in a slab is small, and a slab is faster to fill and empty.
const minPagedAlign = 512

// A request is an allocation that a fast path could not serve.
type request struct {
	n     int
	spare int          // bytes that a huge or fallback block should be able to grow by
	align int          // 0, or over header.Size
	cache *cache.Local // nil for the processor's
	owner header.State // header.Live, or an Owner's state
	zero  bool

	offHeapOnly bool // it does not fall back
	optional    bool // a refusal is not counted as a failure
	move        bool // it is for a block that may also stay where it is
	unsampled   bool
}

// padded returns the class whose blocks have room for r at its alignment. A slab block
// is aligned by taking a larger one; a run of pages already is.
func (r *request) padded() depot.Class {
	if r.align == 0 || r.n > slab.MaxSize {
		return depot.ClassOf(r.n)
	}
	return depot.ClassOf(min(r.n+r.align-header.Size, slab.MaxSize+1))
}

// place returns the class that serves r, and the state that marks its block.
func (h *Heap) place(r *request) (depot.Class, header.State) {
	class := r.padded()
	if r.align >= minPagedAlign && len(h.cfg.Prealloc) == 0 { // listed blocks are of the padded class
		if paged, ok := class.Paged(r.n, h.pageBits); ok {
			return paged, r.owner
		}
	}
	if r.align != 0 && class.Small() {
		return class, depot.Aligned(r.align, r.owner)
	}
	return class, r.owner
}

// deliver returns the bytes for r in the block at addr, of which the first dirty may
// differ from zero.
func (h *Heap) deliver(r *request, addr uintptr, dirty int) []byte {
	if r.align != 0 && r.owner == header.Live {
		addr = depot.Pad(h.key, addr, r.align)
	} else if r.align != 0 { // an account asks for more only to get pages
		addr = depot.Pad(h.key, addr, depot.AccountAlign)
	}
	b := mem.Bytes(addr, r.n)
	if r.zero {
		mem.Zero(b[:dirty])
	}
	return b
}

// block is deliver for a fast path, whose check of n lets the compiler drop the slice's.
func block(addr uintptr, n int, zero bool) []byte {
	b := (*[depot.MaxLarge]byte)(mem.Pointer(addr))[:n:n]
	if zero {
		mem.ZeroSmall(b)
	}
	return b
}

// zeroedRun is block for one that may be over 32 KiB.
func zeroedRun(addr uintptr, n int) []byte {
	b := mem.Bytes(addr, n)
	mem.Zero(b)
	return b
}
