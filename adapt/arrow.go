package adapt

import (
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

// arrowAlign is the alignment that Arrow expects of every buffer.
const arrowAlign = 64

// An ArrowAllocator is a memory.Allocator for github.com/apache/arrow-go. It is
// safe for concurrent use.
//
// With Arrow's default allocator a missing or early Release goes unnoticed.
// Here the first is a leak and the second a use after free. Strings and byte
// slices read from an array point into its buffers: clone those that outlive it.
type ArrowAllocator struct {
	heap       *offheap.Heap
	goFallback bool
}

// Arrow returns an Arrow allocator that takes its memory from h, and panics if h
// refuses. Arrow's stream reader turns that into an error, but package compute
// and a concurrent IPC writer allocate on goroutines of their own, where nobody
// can recover. If h can refuse, use [ArrowAllocator.WithGoFallback] for those.
func Arrow(h *offheap.Heap) *ArrowAllocator { return &ArrowAllocator{heap: h} }

// WithGoFallback returns an allocator like a, which uses the Go heap when its heap
// refuses any but an absurd size. Such buffers are the collector's, so no limit of
// the heap bounds them. Each allocator can free the other's buffers.
func (a *ArrowAllocator) WithGoFallback() *ArrowAllocator {
	return &ArrowAllocator{heap: a.heap, goFallback: true}
}

// Allocate returns size zeroed bytes, 64-byte aligned, with len == cap. If it
// cannot, it panics with an error that wraps the heap's.
func (a *ArrowAllocator) Allocate(size int) []byte {
	b, err := a.heap.AllocAligned(size, arrowAlign)
	switch {
	case err == nil:
		return track(a.heap, b)
	case a.goFallback && size >= 0 && size <= mem.MaxSize:
		b = make([]byte, size+arrowAlign-1)
		return b[-mem.Addr(b)%arrowAlign:][:size:size]
	}
	panic(fmt.Errorf("adapt: allocating an Arrow buffer: %w", err))
}

// Reallocate returns a buffer of size bytes that starts with b's contents and is
// zero after them. The result replaces b, which may be nil or foreign. It panics
// as Allocate does, and b is then untouched.
func (a *ArrowAllocator) Reallocate(size int, b []byte) []byte {
	// Builders trim every array that they finish, mostly by too little to be
	// worth a copy.
	if len(b)/2 < size && size <= len(b) && mem.Addr(b)%arrowAlign == 0 {
		return b[:size:size]
	}
	moved := a.Allocate(size)
	if size > 0 && cap(b) > 0 && mem.Addr(moved) == mem.Addr(b) {
		// b was already free, and its block has just been reused. Freeing b now
		// would succeed, and leave the caller with a free block.
		a.Free(moved)
		a.Free(b) // raises the fault
		return a.Allocate(size)
	}
	copy(moved, b)
	a.Free(b)
	return moved
}

// Free gives back the buffer that b is a prefix of. It ignores nil and foreign
// slices.
func (a *ArrowAllocator) Free(b []byte) { release(a.heap, b) }
