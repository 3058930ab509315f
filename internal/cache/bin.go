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
//	array + slot <= floor <= top <= end <= array + slot*(1+capacity)
//
// The zero Bin has no room, so the first free after a flush takes a slow path, which
// tells the heap that it is in use again.
type Bin struct {
	newest     uintptr // a copy of the block below top, which is then one load nearer
	top        uintptr // where the next block goes
	floor      uintptr // the blocks below it have lain unused since the last scavenge
	end        uintptr // where top is at the limit
	gets, puts int64

	array    *uintptr // its first slot holds no block, and is there for pop to read
	capacity uint16

	batch        uint16 // the size of the last refill
	putsAtRefill uint16 // the low bits
	overflowed   uint16 // blocks that it lately had no room for
}

// Ready reports whether b has a block above its floor.
func (b *Bin) Ready() bool { return b.top > b.floor }

// Top returns the newest block of a bin that is not empty.
func (b *Bin) Top() uintptr { return b.newest }

// HasRoom reports whether b can take another block.
func (b *Bin) HasRoom() bool { return b.top < b.end }

// Dig makes the top block Ready, if there is one, by lowering the floor.
func (b *Bin) Dig() {
	if !b.Ready() && b.len() > 0 {
		b.floor -= slot
	}
}

func (b *Bin) pop() {
	b.top -= slot
	b.newest = *(*uintptr)(mem.Pointer(b.top - slot))
	b.gets++
}

func (b *Bin) push(block uintptr) {
	top := b.top
	*(*uintptr)(mem.Pointer(top)) = block
	b.top, b.newest = top+slot, block
	b.puts++
}

// first returns the address of the oldest block's slot.
func (b *Bin) first() uintptr { return uintptr(unsafe.Pointer(b.array)) + slot }

// index returns how many blocks lie below an address in the array. A reader who races
// with b's user gets a number that may be wrong, but is in range.
//
//go:norace
func (b *Bin) index(addr uintptr) int {
	if i := (addr-uintptr(unsafe.Pointer(b.array)))/slot - 1; i <= maxLimit {
		return int(i)
	}
	return 0 // there is no array
}

//go:norace
func (b *Bin) len() int    { return b.index(b.top) }
func (b *Bin) limit() int  { return b.index(b.end) }
func (b *Bin) unused() int { return b.index(b.floor) }

// blocks returns the blocks, oldest first, with the array's capacity.
func (b *Bin) blocks() []uintptr {
	if b.array == nil {
		return nil
	}
	return unsafe.Slice(b.array, 1+int(b.capacity))[1 : 1+b.len()]
}

// reset gives b its blocks, which may overlap its own, its count of unused ones, and its limit.
func (b *Bin) reset(blocks []uintptr, unused, limit int) {
	if limit > int(b.capacity) {
		b.capacity = uint16(min(max(limit, 2*int(b.capacity)+1, 7), maxLimit)) // 8 slots fill a cache line
		b.array = &make([]uintptr, 1+b.capacity)[0]
	}
	if b.array == nil {
		return
	}
	array := unsafe.Slice(b.array, 1+int(b.capacity))
	n := copy(array[1:], blocks)
	first := b.first()
	b.floor, b.top, b.end = first+slot*uintptr(unused), first+slot*uintptr(n), first+slot*uintptr(limit)
	b.newest = array[n]
}

// add puts more blocks on top, for which there is room.
func (b *Bin) add(more []uintptr) { b.reset(append(b.blocks(), more...), b.unused(), b.limit()) }

func (b *Bin) dropOldest(n int) { b.reset(b.blocks()[n:], max(b.unused()-n, 0), b.limit()) }

func (b *Bin) setLimit(limit int) { b.reset(b.blocks(), b.unused(), limit) }
