package offheap

import (
	"math"

	"github.com/offheap/offheap/internal/mem"
)

// Stats describes a heap. The figures are exact when no other call on the heap is
// running. Otherwise they may come from slightly different moments.
type Stats struct {
	LiveBlocks, LiveBytes         int64 // bytes as requested; fallback blocks included
	FallbackBlocks, FallbackBytes int64 // the live blocks that are on the Go heap

	Committed     int64 // bytes taken from the OS, whether or not they are resident yet
	PeakCommitted int64
	Idle          int64 // committed bytes that are unused, and that any size class may take
	Reserved      int64 // bytes of address space
	Limit         int64 // as configured

	Allocs, Frees int64 // blocks, since NewHeap
	Fallbacks     int64 // those of Allocs that went to the Go heap
	Failed        int64 // requests that got ErrExhausted
	Faults        int64 // misuses found

	// GuardedBlocks counts the live blocks that have guard pages. UnguardedBlocks
	// counts those that the debug level would have guarded, but could not.
	GuardedBlocks, UnguardedBlocks int64

	Cached int64 // bytes of free blocks in the processors' caches and in Caches
	Sparse int64 // bytes of slabs that are under half full; see [Heap.Relocate]

	// CacheMisses counts the calls that their own cache could not serve, and that
	// therefore took a slower path. Compare it with Allocs + Frees.
	CacheMisses int64

	// Classes has a row for each size class up to 32 KiB, and for each larger one
	// that has been used, smallest first.
	Classes []ClassStats
}

// ClassStats describes one size class. Every field but Size counts blocks. If a
// request was given a block of a larger class, it counts in the class of the
// request, and in the Peak of both.
type ClassStats struct {
	// Size is the largest request that the class serves. For a class of over 4 MiB,
	// whose blocks take just the pages that they need, it is the largest request so
	// far.
	Size int64

	Live      int64 // fallback blocks included
	Available int64 // free blocks in the memory that the class holds
	Peak      int64 // at least the highest Live; it includes free blocks that were in caches
	Allocs    int64 // since NewHeap
	Failed    int64 // requests that got ErrExhausted
}

// Stats returns the heap's statistics, even after Close. It takes some
// microseconds, and neither stops the world nor holds up calls that a cache can
// serve.
func (h *Heap) Stats() Stats {
	s := h.core.Stats()
	classes := make([]ClassStats, len(s.Classes))
	for i, c := range s.Classes {
		classes[i] = ClassStats(c)
	}
	return Stats{
		LiveBlocks: s.LiveBlocks, LiveBytes: s.LiveBytes,
		FallbackBlocks: s.FallbackBlocks, FallbackBytes: s.FallbackBytes,
		Committed: s.Committed, PeakCommitted: s.PeakCommitted, Idle: s.Idle, Reserved: s.Reserved, Limit: s.Limit,
		Allocs: s.Allocs, Frees: s.Frees, Fallbacks: s.Fallbacks, Failed: s.Failed, Faults: s.Faults,
		GuardedBlocks: s.GuardedBlocks, UnguardedBlocks: s.UnguardedBlocks,
		Cached: s.Cached, Sparse: s.Sparse, CacheMisses: s.CacheMisses,
		Classes: classes,
	}
}

// SuggestPrealloc returns a [Config.Prealloc] list that covers the peak of each
// size class, plus a margin. A margin of 0.25 adds a quarter, and one that is not
// positive adds nothing.
func (s Stats) SuggestPrealloc(margin float64) []Prealloc {
	if !(margin > 0) {
		margin = 0
	}
	var list []Prealloc
	for _, c := range s.Classes {
		if c.Peak > 0 {
			count := float64(c.Peak) + math.Ceil(float64(c.Peak)*margin)
			list = append(list, Prealloc{Size: int(c.Size), Count: int(min(count, mem.MaxSize))})
		}
	}
	return list
}
