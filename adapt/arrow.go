package adapt

import (
	"fmt"
	"math/bits"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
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
	from       engine
	account    *account.Account // from, if that is an account
	goFallback bool
}

// An engine is that of a heap or of an account.
type engine interface {
	offheap.Allocator
	AllocAligned(n, align int) ([]byte, error)
	Resize(b []byte, n int) ([]byte, bool)
	Shrink(b []byte, n int) ([]byte, bool)
}

// Arrow returns an Arrow allocator that takes its memory from h, and panics if h
// refuses. Arrow's stream reader turns that panic into an error. But package compute and
// a concurrent IPC writer allocate on goroutines of their own, where a panic ends the
// process. If h can refuse, use [ArrowAllocator.WithGoFallback] for those two.
func Arrow(h *offheap.Heap) *ArrowAllocator { return &ArrowAllocator{heap: h, from: bridge.Heap(h)} }

// ArrowOn is like [Arrow], but charges each buffer's size to a. While a buffer moves, both
// copies are charged. It never waits: if a has no room, it panics with an error that wraps
// an [*offheap.LimitError]. Only an allocator on the same account can free its buffers.
func ArrowOn(a *offheap.Account) *ArrowAllocator {
	from := bridge.Account(a)
	return &ArrowAllocator{heap: bridge.Wrap(from.Heap()), from: from, account: from}
}

// WithGoFallback returns an allocator like a, which uses the Go heap when its heap or
// account refuses. Those buffers count against no limit. It still panics on a size that
// [offheap.ErrSize] rules out. The two allocators can free each other's buffers.
func (a *ArrowAllocator) WithGoFallback() *ArrowAllocator {
	lenient := *a
	lenient.goFallback = true
	return &lenient
}

// Allocate returns size zeroed bytes, 64-byte aligned, with len == cap. If it
// cannot, it panics with an error that wraps the heap's.
func (a *ArrowAllocator) Allocate(size int) []byte {
	b, err := a.from.AllocAligned(size, arrowAlign)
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
// zero after them. Use the result in place of b, which may be nil or from another
// allocator. It panics as Allocate does, and b is then untouched.
//
// It resizes in place where it can, except for a buffer that a debug level is checking.
// A large buffer that grows takes up to an eighth more than it asked for, so that growing
// by many small steps is not slow. An account is not charged for that extra room.
// Shrinking one of the heap's buffers works even when the heap is full.
func (a *ArrowAllocator) Reallocate(size int, b []byte) []byte {
	room := a.roomFor(size, b)
	if mem.Addr(b)%arrowAlign == 0 {
		for _, n := range [...]int{room, size} {
			if a.account != nil && n > size {
				continue // it would be cut again
			}
			if block, ok := a.from.Resize(b, n); ok {
				clear(block[min(len(b), size):size])
				return block[:size:size]
			}
		}
		// Builders trim every array that they finish, mostly by too little to be
		// worth a copy. But a static pool needs a large block back in its class.
		if len(b)/2 < size && size <= len(b) && (size <= slab.MaxSize || !bridge.Heap(a.heap).Static()) {
			return a.cut(b, size)
		}
	}
	moved, stayed := a.nextBlock(size, room, b)
	if stayed {
		return moved
	}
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

// roomFor returns the size of the block in which to keep b at its new size. That
// depends on the size alone, so a later step up to it finds the block big enough.
func (a *ArrowAllocator) roomFor(size int, b []byte) int {
	level := a.heap.DebugLevel()
	if size <= max(len(b), slab.MaxSize) || size > mem.MaxSize || len(b) == 0 ||
		level == debug.Full || level == debug.Guard { // these never resize, and room would hide an overflow
		return size
	}
	return mem.RoundUp(size, 1<<(bits.Len(uint(size))-4))
}

// nextBlock is Allocate, in a block of room bytes if the heap has one. If the heap has
// no smaller block for a b that shrinks, it returns b's own, cut down.
func (a *ArrowAllocator) nextBlock(size, room int, b []byte) (block []byte, stayed bool) {
	shrinks := 0 < size && size < len(b) && mem.Addr(b)%arrowAlign == 0
	if room == size && !shrinks {
		return a.Allocate(size), false
	}
	block, err := a.allocSpare(room)
	if err == nil {
		return a.cut(track(a.heap, block), size), false
	}
	if shrinks {
		if block, ok := a.from.Shrink(b, size); ok {
			return block[:size:size], true
		}
	}
	return a.Allocate(size), false
}

// allocSpare asks for a block that Reallocate can do without, so an account counts no refusal.
func (a *ArrowAllocator) allocSpare(n int) ([]byte, error) {
	if a.account != nil {
		return a.account.AllocSpare(n)
	}
	return a.from.AllocAligned(n, arrowAlign)
}

// cut returns the first size bytes of b. An account gets the rest back, which then lies free beside them.
func (a *ArrowAllocator) cut(b []byte, size int) []byte {
	if a.account != nil && size < len(b) {
		a.account.Shrink(b, size) // fails only for a b that is not the account's
	}
	return b[:size:size]
}

// Free gives back the buffer that starts where b does. It ignores nil, and slices that
// did not come from the heap.
func (a *ArrowAllocator) Free(b []byte) { release(a.heap, a.from, b) }
