package store

import (
	"errors"
	"os"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/hazard"
	"github.com/offheap/offheap/kv/internal/supply"
	"github.com/offheap/offheap/slab"
)

type block = hazard.Block

// bookkeeping is charged for each record of a block on the Go heap. The store keeps one,
// and for a block outside a slab the heap keeps another.
const bookkeeping = 96

// A budget hands out blocks under the cap, and under what the heap will give.
//
//	used <= capacity
//	ceiling <= capacity
//
// Writers leave a reserve below the ceiling, so that compaction has somewhere to move
// records to. They start to make room some slack before that.
type budget struct {
	supply supply.Supply
	keeper *keeper // or nil
	paged  bool    // the heap can give a block of a few KiB pages of its own
	listed bool    // but it has Prealloc blocks, and gives one of those with padding instead
	shards int64   // how many may each open a segment while room is being made

	tight          atomic.Bool // writers should be making room
	reviewDue      atomic.Bool // see limitLeftovers
	crowded        atomic.Bool // see Store.Crowded
	_              [64]byte    // every write loads the fields above
	capacity       atomic.Int64
	used           atomic.Int64 // the footprint of all blocks
	reserve, slack atomic.Int64
	segment        atomic.Int64 // the footprint of the largest shared segment so far
	wanted         atomic.Int64 // what the writer that is making room is waiting for

	// When the heap or the account refuses, the ceiling drops to what the store has. Refusals are
	// slow, so it rises again only after lease more bytes have been allocated.
	ceiling, lease atomic.Int64

	leftovers
	damage atomic.Pointer[error] // the first error from freeing a block
}

// A rank says how much of the budget a request may use.
type rank uint8

const (
	ordinary   rank = iota
	waiting         // it made the room, so may use what is wanted
	compacting      // it will free as much again, so may use the reserve too

	// Only a keeper has these. It has no cap, so they say how far the heap is pressed.
	fallingBack
	insisting
)

var errOverBudget = errors.New("over the cap")

// takesPages reports whether a block of n bytes is a small one that gets whole pages. In
// slabs, each size would keep memory outside the cap, and one live block would keep its neighbours'.
func (b *budget) takesPages(n int) bool {
	return b.paged && (n == smallPage || n >= minPaged && n <= slab.MaxSize)
}

// footprint returns what a block of n bytes costs, with the heap's rounding.
func (b *budget) footprint(n int) int64 {
	if b.listed && b.takesPages(n) {
		n += core.PagedPadding
	}
	switch {
	case n > slab.MaxSize:
		return int64(depot.ClassOf(n).RunSize(n, os.Getpagesize())) + 2*bookkeeping
	case b.takesPages(n) && !b.listed:
		return int64(mem.RoundUp(n, os.Getpagesize())) + 2*bookkeeping
	}
	class := slab.ClassOf(n)
	perSlab := class.SlabSize() / (class.Size() + header.Size)
	return int64(class.SlabSize()/perSlab) + bookkeeping
}

// spare returns how many bytes a request of that rank could have now, if used are in use.
func (b *budget) spare(used int64, r rank) int64 {
	n := b.ceiling.Load() - used
	if r < compacting {
		n -= b.reserve.Load()
	}
	if r < waiting {
		n -= b.wanted.Load()
	}
	return n
}

// short reports whether room should be made before n more bytes are used.
func (b *budget) short(n int64) bool { return b.spare(b.used.Load(), waiting) < n+b.slack.Load() }

// review brings tight up to date. It ends only once that has been seen to be right, so of
// two that race, the last leaves it so.
func (b *budget) review() {
	for tight := b.short(0); tight != b.tight.Load(); tight = b.short(0) {
		b.tight.Store(tight)
	}
}

// alloc returns a block of n bytes, or errOverBudget, or the heap's refusal.
func (b *budget) alloc(n int, r rank) (block, error) {
	if b.keeper != nil {
		return b.keeper.alloc(n, r)
	}
	cost := b.footprint(n)
	for charged := false; !charged; {
		used := b.used.Load()
		if b.spare(used, r) < cost {
			return block{}, errOverBudget
		}
		charged = b.used.CompareAndSwap(used, used+cost)
	}
	defer b.review()
	memory, err := b.supply.AllocQuietly(n, b.takesPages(n), core.OffHeap)
	if err != nil {
		if used := b.used.Add(-cost); errors.Is(err, offheap.ErrExhausted) {
			b.lower(used)
		}
		if supply.Refused(err) {
			b.crowded.Store(true)
		}
		return block{}, err
	}
	if b.lowered() && b.lease.Add(-cost) < 0 {
		b.regrow()
	}
	b.noteAlloc(cost)
	return block{Addr: mem.Addr(memory), Size: n}, nil
}

// allocSegment is alloc for a segment that records will share.
func (b *budget) allocSegment(n int, r rank) (block, error) {
	if cost := b.footprint(n); cost > b.segment.Load() {
		b.setSegment(cost)
	}
	return b.alloc(n, r)
}

// setSegment sizes the reserve and the slack for segments that cost so much.
func (b *budget) setSegment(cost int64) {
	cheap := b.capacity.Load() / 256
	b.segment.Store(cost)
	b.reserve.Store(cost + min(cost, cheap)) // a reader may hold on to the segment that was emptied
	b.slack.Store(min(cost*(1+b.shards/8), cheap))
	b.review()
}

// free returns blk to the heap.
func (b *budget) free(blk block) {
	if b.keeper != nil && b.keeper.endTransit(blk) {
		return
	}
	if err := b.supply.FreeQuietly(mem.Bytes(blk.Addr, blk.Size)); err != nil {
		first := err // only this copy escapes
		b.damage.CompareAndSwap(nil, &first)
	}
	cost := b.footprint(blk.Size)
	b.lastFreed.Store(cost)
	b.used.Add(-cost)
	b.review()
}

func (b *budget) setCapacity(n int64) {
	b.capacity.Store(n)
	b.raise()
}

func (b *budget) lowered() bool { return b.ceiling.Load() < b.capacity.Load() }

// lower sets the ceiling to n, for a lease.
func (b *budget) lower(n int64) {
	b.lease.Store(n / 4)
	b.ceiling.Store(min(n, b.capacity.Load()))
}

// regrow is raise, unless someone is making room under the account's limits. It reports which.
func (b *budget) regrow() (raised bool) {
	if raised = !b.supply.Awaited(); raised {
		b.raise()
	}
	return raised
}

// raise lifts the ceiling to the capacity, also if that is changing.
func (b *budget) raise() {
	for n := b.capacity.Load(); b.ceiling.Load() != n; n = b.capacity.Load() {
		b.ceiling.Store(n)
	}
	b.review()
}
