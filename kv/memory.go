package kv

import (
	"errors"
	"os"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// A block is memory from the heap, or if zero, none. It is held as an integer, which
// the collector need not follow.
type block struct {
	addr uintptr
	size int
}

// take returns b and leaves it zero.
func (b *block) take() (taken block) {
	taken, *b = *b, block{}
	return taken
}

// bookkeeping is charged for each record of a block on the Go heap. The cache keeps one,
// and for a block outside a slab the heap keeps another.
const bookkeeping = 128

// footprint returns what a block of n bytes costs, with the heap's rounding.
func footprint(n int) int64 {
	if n > slab.MaxSize {
		return int64(depot.ClassOf(n).RunSize(n, os.Getpagesize())) + 2*bookkeeping
	}
	class := slab.ClassOf(n)
	perSlab := class.SlabSize() / (class.Size() + header.Size)
	return int64(class.SlabSize()/perSlab) + bookkeeping
}

// A budget hands out blocks under the cap, and under what the heap will give.
//
//	stranded <= used <= capacity
//	ceiling <= capacity
type budget struct {
	heap     *core.Heap
	capacity int64
	slack    int64 // how many segments writers try to keep room for
	trims    bool  // it may call the heap's Trim

	used     atomic.Int64 // the footprint of all blocks, and bytes reserved for more
	stranded atomic.Int64 // that of segments which only a View still needs
	segment  atomic.Int64 // that of the largest shared segment so far

	// When the heap refuses, the ceiling drops to what the cache has. Refusals are
	// slow, so it rises again only after lease more bytes have been allocated.
	ceiling, lease atomic.Int64

	lastFreed  atomic.Int64 // that block's footprint
	unreviewed atomic.Int64 // bytes allocated in other sizes since limitLeftovers last looked

	damage atomic.Pointer[error] // the first error from freeing a block
}

// tight reports whether writers should be making room.
func (b *budget) tight() bool { return b.used.Load()+b.slack*b.segment.Load() > b.ceiling.Load() }

// reserve takes between least and most bytes of the budget, leaving keep bytes free,
// and returns how many. If it cannot it returns 0.
func (b *budget) reserve(least, most, keep int64) int64 {
	for {
		used := b.used.Load()
		n := min(most, b.ceiling.Load()-keep-used)
		if n < least {
			return 0
		}
		if b.used.CompareAndSwap(used, used+n) {
			return n
		}
	}
}

func (b *budget) unreserve(n int64) { b.used.Add(-n) }

// alloc turns a reservation of footprint(n) into a block, or else cancels it.
func (b *budget) alloc(n int) (block, error) {
	cost := footprint(n)
	defer func() { b.unreserve(cost) }() // also if the heap's OnFault panics
	b.limitLeftovers(cost)
	memory, err := b.heap.TryAlloc(n)
	if err != nil {
		if errors.Is(err, offheap.ErrExhausted) {
			used := b.used.Load() - cost
			b.lease.Store(used / 4)
			b.ceiling.Store(used)
		}
		return block{}, err
	}
	if b.lowered() && b.lease.Add(-cost) < 0 {
		b.raise()
	}
	cost = 0
	return block{mem.Addr(memory), n}, nil
}

// limitLeftovers keeps the heap near the cap when sizes shift. The blocks that were freed
// then do not suit the new ones, and would stay committed until ReleaseAfter had passed.
// It is told of each allocation, and looks at the heap only now and then.
func (b *budget) limitLeftovers(cost int64) {
	allowance, freed := max(b.capacity/16, minLeftovers), b.lastFreed.Load()
	if !b.trims || freed == 0 || freed == cost || b.unreviewed.Add(cost) < allowance {
		return
	}
	b.unreviewed.Store(0)
	heap, used := b.heap.Totals(), b.used.Load()
	mostlyOurs := used > heap.LiveBytes/2
	if mostlyOurs && used+heap.Idle+heap.Cached-b.heap.Config().Headroom > b.capacity+allowance {
		_ = b.heap.Trim() // what the OS refuses stays idle, and damage goes to OnFault
	}
}

const minLeftovers = 512 << 10

func (b *budget) lowered() bool { return b.ceiling.Load() < b.capacity }
func (b *budget) raise()        { b.ceiling.Store(b.capacity) }

// tryAlloc returns a block of n bytes, or none if there is no room for it now.
func (b *budget) tryAlloc(n int) (blk block) {
	if cost := footprint(n); b.reserve(cost, cost, 0) == cost {
		blk, _ = b.alloc(n) // the caller can do without
	}
	return blk
}

// free returns blk, if it is a block, to the heap.
func (b *budget) free(blk block) {
	if blk.addr == 0 {
		return
	}
	cost := footprint(blk.size)
	b.lastFreed.Store(cost)
	defer b.unreserve(cost)
	if err := b.heap.Free(mem.Bytes(blk.addr, blk.size)); err != nil {
		first := err // only this copy escapes
		b.damage.CompareAndSwap(nil, &first)
	}
}

// freeAll empties t, also if the heap's OnFault panics.
func (b *budget) freeAll(t *trash) {
	defer func() {
		if !t.empty() {
			b.freeAll(t)
		}
	}()
	for !t.empty() {
		b.free(t.pop())
	}
}

// noteSegment records that shared segments of n bytes are in use.
func (b *budget) noteSegment(n int) {
	if cost := footprint(n); cost > b.segment.Load() {
		b.segment.Store(cost)
	}
}

// A trash is a list of blocks to be freed, linked through their first bytes. Every
// block is aligned and large enough to hold a link.
type trash struct{ head block }

func (t *trash) push(b block) {
	*(*block)(mem.Pointer(b.addr)) = t.head
	t.head = b
}

func (t *trash) pop() block {
	b := t.head
	t.head = *(*block)(mem.Pointer(b.addr))
	return b
}

func (t *trash) empty() bool { return t.head.addr == 0 }
