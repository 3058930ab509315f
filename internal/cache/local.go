// Package cache holds the free blocks that a processor, or the owner of an
// offheap.Cache, can use without a lock.
//
// A cache has a bin for each class up to 4 MiB: a stack of addresses with a limit.
// Limits start at zero. One grows when its bin runs empty after having overflowed,
// which shows that the blocks were worth keeping, and shrinks by the blocks that lie
// unused between two calls of [Set.Scavenge]. All limits together come under one
// budget, so many caches hold no more than a few would.
package cache

import (
	"iter"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/slab"
)

// A Bin is the free blocks of one class, oldest first: payload addresses, or for
// runs, pages.Refs. They are in an array, not linked through their headers, so that the
// CPU can fetch the headers of several at once.
//
//	0 <= floor <= len(blocks) <= limit <= cap(blocks)
//
// The zero Bin has no room, so the first free after a flush takes a slow path,
// which tells the heap that it is in use again.
type Bin struct {
	blocks     []uintptr
	floor      int32 // blocks that have lain unused since the last scavenge
	limit      int32
	gets, puts int64

	putsAtRefill, callsAtScavenge uint32
	batch                         uint16 // the size of the last refill
	overflowed                    uint16 // blocks that it lately had no room for
}

// A Local is one cache. Its methods need sole use of it: a [Lease], or a [Set]
// that is suspended. They neither block nor panic.
//
//	live bytes = granted - untilSample - freed
type Local struct {
	_    [64]byte // keeps neighbours in memory off its cache lines
	Busy proc.Busy
	open atomic.Bool
	Key  header.Key

	untilSample int64 // bytes that may be allocated before the next sample
	freed       int64
	runs        *runBins // nil until a run comes
	reach       uint64   // a bit for each large class, from the right one up, that may serve a request
	set         *Set
	granted     int64
	charged     int64 // its share of the budget
	small       [slab.NumClasses]Bin

	// For Evict: the bytes that had passed through it, and since which call that is so.
	lastTraffic, stillSince int64

	proc int // index in Set.perProc, or -1 for one with an owner
}

// The fast paths are put together from the next few methods, each small enough to
// be inlined.

// Open reports whether its user, having entered, may go on.
func (l *Local) Open() bool { return l.open.Load() }

// Bin returns the bin of a small class. That of class 0 is empty and has no room.
func (l *Local) Bin(c depot.Class) *Bin { return &l.small[c] }

// Ready reports whether b has a block above its floor.
func (b *Bin) Ready() bool { return len(b.blocks) > int(b.floor) }

// Top returns the newest block of a bin that is Ready.
func (b *Bin) Top() uintptr { return b.blocks[len(b.blocks)-1] }

// HasRoom reports whether b can take another block.
func (b *Bin) HasRoom() bool { return len(b.blocks) < int(b.limit) }

// Unsampled reports whether n bytes can be allocated without a sample falling due.
func (l *Local) Unsampled(n int) bool { return l.untilSample >= int64(n) }

// Pop records that b's top block now serves n bytes.
func (l *Local) Pop(b *Bin, n int) {
	b.blocks = b.blocks[:len(b.blocks)-1]
	b.gets++
	l.untilSample -= int64(n)
}

// Push records that a block which served n bytes came back to b, which has room.
func (l *Local) Push(b *Bin, block uintptr, n int) {
	top := len(b.blocks)
	b.blocks = b.blocks[:top+1]
	b.blocks[top] = block
	b.puts++
	l.freed += int64(n)
}

// Dig makes the top block Ready, if there is one, by lowering the floor.
func (b *Bin) Dig() {
	if b.floor > 0 && !b.Ready() {
		b.floor--
	}
}

// Exempt gives n bytes back to the count that runs down to the next sample. It
// follows a Pop for a request that [Set.Sample] has charged already.
func (l *Local) Exempt(n int) { l.grant(int64(n)) }

// grant puts the next sample off, and leaves the live bytes as they are.
func (l *Local) grant(n int64) {
	l.untilSample += n
	l.granted += n
}

// existing returns the bin of a class that is not huge, or nil if it was never needed.
func (l *Local) existing(c depot.Class) *Bin {
	switch {
	case c < depot.FirstLarge:
		return &l.small[c]
	case l.runs != nil:
		return &l.runs.bins[c-depot.FirstLarge]
	default:
		return nil
	}
}

// bins yields every bin that exists.
func (l *Local) bins() iter.Seq2[depot.Class, *Bin] {
	return func(yield func(depot.Class, *Bin) bool) {
		for c := depot.Class(1); c < depot.FirstHuge; c++ {
			if b := l.existing(c); b == nil || !yield(c, b) {
				return
			}
		}
	}
}
