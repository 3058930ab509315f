package offheap

import (
	"math"

	"github.com/offheap/offheap/internal/mem"
)

// Stats describes a heap. The figures are exact once its callers are quiet; while
// they are not, the figures may come from slightly different moments.
type Stats struct {
	LiveBlocks, LiveBytes         int64 // bytes as requested; fallback blocks included
	FallbackBlocks, FallbackBytes int64 // live now on the Go heap

	Committed     int64 // bytes that the OS backs, or has promised to
	PeakCommitted int64
	Idle          int64 // committed bytes in no slab or block, which any class may use
	Reserved      int64 // bytes of address space
	Limit         int64 // as configured

	Allocs, Frees int64 // blocks, since NewHeap
	Fallbacks     int64 // those of Allocs that went to the Go heap
	Failed        int64 // requests that got ErrExhausted
	Faults        int64 // misuses found

	// At a debug level that uses guard pages: the live blocks that have them, and
	// those that should but had to go without.
	GuardedBlocks, UnguardedBlocks int64

	Cached int64 // bytes of free blocks in the processors' caches and in Caches
	Sparse int64 // bytes of slabs that are under half full; see [Heap.Relocate]

	// CacheMisses counts the times that a call went past its cache, to a lock or to
	// memory that other processors write. Compare it with Allocs + Frees.
	CacheMisses int64

	// Classes has a row for each size class up to 32 KiB, and for each larger one
	// that has been used, smallest first.
	Classes []ClassStats
}

// ClassStats describes one size class. All but Size count blocks. One that a larger class
// has lent counts in the class of its request, and in the Peak of both.
type ClassStats struct {
	// Size is the largest request that the class serves. Over 4 MiB, where blocks
	// take just the pages that they need, it is the largest that it has served.
	Size int64

	Live      int64 // fallback blocks included
	Available int64 // free, in memory that the class holds
	Peak      int64 // most that were live or waiting in caches at once: at least the true peak
	Allocs    int64 // since NewHeap
	Failed    int64 // requests that got ErrExhausted
}

// Stats returns the heap's statistics, also after Close. It takes some
// microseconds, and stops neither the world nor the fast paths.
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

// SuggestPrealloc returns a [Config.Prealloc] list that covers each class's peak,
// and margin more: 0.25 adds a quarter. A margin that is not positive adds nothing.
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
