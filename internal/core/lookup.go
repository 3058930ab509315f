package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
)

// A liveBlock is a block that its owner has named. It is sound if its verdict was depot.OK.
type liveBlock struct {
	depot.Block
	owner header.State
	class depot.Class // 0 for a fallback block, and for a watched one, whose Cap is 0
}

// lookUp returns what freeing addr as owner would find. It changes nothing.
func (h *Heap) lookUp(addr uintptr, owner header.State) (b liveBlock, verdict depot.Verdict, err error) {
	pass, err := h.gate.enter()
	if err != nil {
		return b, depot.NoBlock, err
	}
	defer pass.leave()
	if b.owner, b.class = owner, h.classAt(addr); b.class == 0 {
		b.Block, verdict = h.fallback.Inspect(addr, owner)
	} else {
		b.Block, verdict = h.caches.Inspect(&h.depots[b.class], addr, owner)
	}
	if verdict != depot.OK && h.sanitizer != nil {
		if watched, ok := h.sanitizer.Inspect(addr, owner); ok {
			return liveBlock{Block: watched, owner: owner}, depot.OK, nil
		}
	}
	return b, verdict, nil
}

// find returns owner's block that b starts, or reports the fault that freeing it would be.
func (h *Heap) find(b []byte, owner header.State) (liveBlock, error) {
	found, verdict, err := h.lookUp(mem.Addr(b), owner)
	if err == nil && verdict != depot.OK {
		var f findings
		defer h.tell(&f)
		err = h.refuse(mem.Addr(b), owner, found.Block, verdict, &f)
	}
	return found, err
}

// request returns one for a block of n bytes with b's alignment.
func (b liveBlock) request(n int) request {
	r := request{n: n, owner: b.owner}
	if b.Align > header.Size {
		r.align = b.Align
	}
	return r
}
