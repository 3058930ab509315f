// Package cache holds the free blocks that a processor, or the owner of an
// offheap.Cache, can use without a lock.
//
// A cache has a bin for each class up to 4 MiB: a stack of addresses with a limit.
// Limits start at zero. One grows when its bin runs empty after having overflowed,
// which shows that the blocks were worth keeping, and shrinks by the blocks that lie
// unused between two calls of [Set.Scavenge]. All limits together come under one
// budget, so many caches hold no more than a few would.
//
// A processor's cache also lends buffers, which are the blocks over 4 KiB, to smaller classes
// (loans.go), and hands the runs that only pass through it to other processors (flow.go, relay.go).
package cache

import (
	"iter"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/slab"
)

// A Local is one cache. Its methods need sole use of it: a [Lease], or a [Set]
// that is suspended. They neither block nor panic.
type Local struct {
	_     [56]byte // keeps neighbours off its cache lines; the runtime's own 8 make it a whole one
	small [slab.NumClasses]Bin

	Busy        proc.Busy
	open        atomic.Bool
	Key         header.Key
	untilSample int64 // bytes that may be allocated before the next sample
	freed       int64
	buffers     *bufferState // nil until one comes
	lends       bool         // see loans.go

	set     *Set
	granted int64
	charged int64 // its share of the budget
	flow
	owedCalls int64 // its count of calls at which its scavenges are paid for
	misses    int64 // calls that another processor's relay served
	proc      int   // index in Set.perProc, or -1 for one with an owner

	_     [64]byte
	relay relay // which other processors use too
	_     [64]byte
}

// The fast paths are put together from the next few methods, each small enough to
// be inlined.

// Open reports whether its user, having entered, may go on.
func (l *Local) Open() bool { return l.open.Load() }

// Bin returns the bin of a small class. That of class 0 is empty and has no room.
func (l *Local) Bin(c depot.Class) *Bin { return &l.small[c] }

// Unsampled reports whether n bytes can be allocated without a sample falling due.
func (l *Local) Unsampled(n int) bool { return l.untilSample >= int64(n) }

// Pop records that b's top block now serves n bytes.
func (l *Local) Pop(b *Bin, n int) {
	b.top -= slot
	l.countGet(b, n)
}

func (l *Local) countGet(b *Bin, n int) {
	b.gets++
	l.untilSample -= int64(n)
}

// Push records that a block which served n bytes came back to b, which has room.
func (l *Local) Push(b *Bin, block uintptr, n int) {
	b.push(block)
	l.countPut(b, n)
}

func (l *Local) countPut(b *Bin, n int) {
	b.puts++
	l.freed += int64(n)
}

// Exempt gives n bytes back to the count that runs down to the next sample. It
// follows a Pop for a request that [Set.Sample] has charged already. Where no samples are
// taken it starts the count again, since even that one runs out.
func (l *Local) Exempt(n int) {
	if l.set.cfg.SampleBytes == 0 {
		l.grant(never - l.untilSample)
	} else {
		l.grant(int64(n))
	}
}

// liveBytes returns the bytes that l has served, less those that came back to it. The
// counts may wrap, which leaves their difference right.
//
//go:norace
func (l *Local) liveBytes() int64 { return l.granted - l.untilSample - l.freed }

// grant puts the next sample off, and leaves the live bytes as they are.
func (l *Local) grant(n int64) {
	l.untilSample += n
	l.granted += n
}

// existing returns the bin of a class that is not huge, or nil if it was never needed.
//
//go:norace
func (l *Local) existing(c depot.Class) *Bin {
	switch {
	case c < depot.FirstLarge:
		return &l.small[c]
	case l.buffers != nil:
		return &l.buffers.runs[c-depot.FirstLarge]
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
