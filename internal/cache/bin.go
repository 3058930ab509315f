package cache

import (
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
)

const slot = unsafe.Sizeof(uintptr(0))

// A Bin is a stack of the free blocks of one class: payload addresses, or for runs,
// pages.Refs. They are in an array, not linked through their headers, so that a batch can
// move without any being touched. It takes one cache line.
//
// The fast paths go by addresses in the array, which saves them two bounds checks. That
// is sound because array keeps it alive, the Go heap does not move it, and
//
//	array <= floor <= top <= end <= array + slot*capacity
//
// The zero Bin has no room, so the first free after a flush takes a slow path, which
// tells the heap that it is in use again.
type Bin struct {
	top        uintptr // where the next block goes
	floor      uintptr // the blocks below it have lain unused since the last scavenge
	end        uintptr // where top is at the limit
	gets, puts int64

	array    *uintptr
	capacity int

	batch        uint16 // the size of the last refill
	putsAtRefill uint16 // the low bits
	overflowed   uint16 // blocks that it lately had no room for
}

// Ready reports whether b has a block above its floor.
func (b *Bin) Ready() bool { return b.top > b.floor }

// Top returns the newest block of a bin that is not empty.
func (b *Bin) Top() uintptr { return *(*uintptr)(mem.Pointer(b.top - slot)) }

// HasRoom reports whether b can take another block.
func (b *Bin) HasRoom() bool { return b.top < b.end }

// Dig makes the top block Ready, if there is one, by lowering the floor.
func (b *Bin) Dig() {
	if !b.Ready() && b.len() > 0 {
		b.floor -= slot
	}
}

// take removes the top block, even from under the floor. It counts no get.
func (b *Bin) take() uintptr {
	block := b.Top()
	b.top -= slot
	b.floor = min(b.floor, b.top)
	return block
}

func (b *Bin) push(block uintptr) {
	top := b.top
	*(*uintptr)(mem.Pointer(top)) = block
	b.top = top + slot
}

// first returns the address of the oldest block's slot.
//
//go:norace
func (b *Bin) first() uintptr { return uintptr(unsafe.Pointer(b.array)) }

// len returns the number of blocks. A reader who races with b's user gets a number that
// may be wrong, but is in range.
//
//go:norace
func (b *Bin) len() int {
	if n := (b.top - b.first()) / slot; n <= maxLimit {
		return int(n)
	}
	return 0
}

func (b *Bin) empty() bool { return b.top == b.first() }
func (b *Bin) limit() int  { return int((b.end - b.first()) / slot) }
func (b *Bin) unused() int { return int((b.floor - b.first()) / slot) }

// blocks returns the blocks, oldest first, with the array's capacity.
func (b *Bin) blocks() []uintptr { return unsafe.Slice(b.array, b.capacity)[:b.len()] }

// reset gives b its blocks, which may overlap its own, its count of unused ones, and its limit.
func (b *Bin) reset(blocks []uintptr, unused, limit int) {
	if limit > b.capacity {
		b.capacity = min(max(limit, 2*b.capacity, 8), maxLimit) // 8 slots fill a cache line
		b.array = &make([]uintptr, b.capacity)[0]
	}
	n, first := copy(unsafe.Slice(b.array, b.capacity), blocks), b.first()
	b.floor, b.top, b.end = first+slot*uintptr(unused), first+slot*uintptr(n), first+slot*uintptr(limit)
}

// add puts more blocks on top, for which there is room.
func (b *Bin) add(more []uintptr) { b.reset(append(b.blocks(), more...), b.unused(), b.limit()) }

func (b *Bin) dropOldest(n int) { b.reset(b.blocks()[n:], max(b.unused()-n, 0), b.limit()) }

func (b *Bin) setLimit(limit int) { b.reset(b.blocks(), b.unused(), limit) }
