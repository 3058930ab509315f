package core

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
)

// The calls in this file are for a caller that holds locks of its own. They never run
// OnFault. The caller calls TellPostponed once it has let go of its locks.

// PagedPadding is what a paged block takes beyond its size where it gets no pages.
const PagedPadding = minPagedAlign - header.Size

// A Resort says how far a quiet request goes.
type Resort uint8

// Each goes further than the one before.
const (
	OffHeap    Resort = iota // as TryAlloc
	Fallback                 // to the Go heap, if the heap allows that
	LastResort               // and a refusal counts as a failure
)

// AllocQuietly is AllocRaw for n bytes, from 1 to mem.MaxSize. With paged, a block of up
// to 32 KiB takes whole pages if they waste little, and so keeps no slab.
func (h *Heap) AllocQuietly(n int, paged bool, resort Resort) ([]byte, error) {
	return h.allocQuietly(header.Live, n, paged, resort)
}

func (h *Heap) allocQuietly(owner header.State, n int, paged bool, resort Resort) ([]byte, error) {
	r := request{n: n, owner: owner, offHeapOnly: resort == OffHeap, optional: resort < LastResort}
	if paged {
		r.align = minPagedAlign
	}
	var f findings
	b, err := h.alloc(&r, &f)
	h.postpone(f)
	return b, err
}

// FreeQuietly is Free for a block from AllocQuietly.
func (h *Heap) FreeQuietly(b []byte) error {
	var f findings
	_, err := h.free(release{addr: mem.Addr(b), sizeHint: cap(b), owner: header.Live}, &f)
	h.postpone(f)
	return err
}

// TellPostponed tells OnFault of what the quiet calls found. No lock may be held.
func (h *Heap) TellPostponed() {
	if h.faults.postponing.Load() {
		h.tell(new(findings))
	}
}
