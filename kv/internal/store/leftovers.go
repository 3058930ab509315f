package store

import (
	"sync/atomic"

	"github.com/offheap/offheap/internal/roster"
)

// When sizes shift, the blocks that a store frees do not suit its new ones. They would stay
// committed, outside the cap, until the heap's ReleaseAfter had passed.
type leftovers struct {
	trims      bool         // the heap's Trim may be called
	lastFreed  atomic.Int64 // that block's footprint
	unreviewed atomic.Int64 // bytes allocated in other sizes since limitLeftovers last looked
}

// allowance returns how many leftover bytes are tolerated beside so much capacity.
func allowance(capacity int64) int64 { return max(capacity/16, 512<<10) }

// noteAlloc is told of each allocation, and now and then calls for limitLeftovers.
func (b *budget) noteAlloc(cost int64) {
	freed := b.lastFreed.Load()
	if b.trims && freed != 0 && freed != cost && b.unreviewed.Add(cost) >= b.capacity.Load()/16 {
		b.unreviewed.Store(0)
		b.reviewDue.Store(true)
	}
}

// limitLeftovers keeps the heap near the caps of its stores, if they have most of it. No
// lock may be held.
func (b *budget) limitLeftovers() {
	var used, capacity int64
	for _, other := range roster.Of[budget](b.supply.Heap) {
		used += other.used.Load()
		capacity += other.capacity.Load()
	}
	heap := b.supply.Heap.Totals()
	if used > heap.LiveBytes/2 && used+heap.Idle+heap.Cached-b.supply.Heap.Config().Headroom > capacity+allowance(capacity) {
		_ = b.supply.Heap.Trim() // what the OS refuses stays idle, and damage goes to OnFault
	}
}
