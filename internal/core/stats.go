package core

import (
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
)

// Stats is offheap.Stats, which documents the fields.
type Stats struct {
	LiveBlocks, LiveBytes         int64
	FallbackBlocks, FallbackBytes int64

	Committed, PeakCommitted, Idle, Cached, Sparse, Reserved, Limit int64
	Allocs, Frees, CacheMisses, Fallbacks, Failed, Faults           int64
	GuardedBlocks, UnguardedBlocks                                  int64

	Classes []ClassStats
}

// ClassStats is offheap.ClassStats.
type ClassStats struct{ Size, Live, Available, Peak, Allocs, Failed int64 }

// mappedBytes returns the live bytes that are off heap.
func (s Stats) mappedBytes() int64 { return s.LiveBytes - s.FallbackBytes }

// Stats returns the heap's statistics, also after Close.
func (h *Heap) Stats() Stats {
	var rows [depot.NumClasses]ClassStats
	s := h.tally(&rows)
	s.Classes = make([]ClassStats, 0, depot.FirstLarge)
	for c := depot.Class(1); c < depot.NumClasses; c++ {
		if row := rows[c]; c.Small() || row != (ClassStats{Size: row.Size}) {
			s.Classes = append(s.Classes, row)
		}
	}
	return s
}

// Totals is Stats without Classes, and makes no Go allocation.
func (h *Heap) Totals() Stats { return h.tally(nil) }

// readCounts fills in the depots' counts, and returns those of the caches.
func (h *Heap) readCounts(depots *[depot.NumClasses]depot.Stats) cache.Totals {
	return h.caches.Totals(func() {
		for c := range depots {
			depots[c] = h.depots[c].Stats()
		}
	})
}

// tally returns the statistics without Classes. Unless rows is nil, it fills them in
// by class.
func (h *Heap) tally(rows *[depot.NumClasses]ClassStats) Stats {
	var depots [depot.NumClasses]depot.Stats
	cached := h.readCounts(&depots)
	u := h.pages.Usage()
	s := Stats{
		LiveBytes: cached.LiveBytes,
		Committed: u.Committed, PeakCommitted: u.PeakCommitted, Idle: u.Idle, Reserved: u.Reserved,
		Cached: cached.FreeBytes, CacheMisses: cached.Misses,
		Limit:  h.cfg.Limit,
		Faults: h.faults.count.Load(),
	}
	s.FallbackBlocks, s.FallbackBytes, s.Fallbacks = h.fallback.Usage()
	if h.sanitizer != nil {
		s.GuardedBlocks, s.UnguardedBlocks = h.sanitizer.Guarded()
	}

	for c := depot.Class(1); c < depot.NumClasses; c++ {
		d := &depots[c]
		mapped := d.Mapped.Plus(cached.Classes[c])
		shift, morePeak := cached.ByRequest(c)
		all := mapped.Plus(d.External.Counts).Plus(shift)
		s.Allocs += all.Allocs
		s.Frees += all.Frees
		s.Failed += d.Failed
		s.CacheMisses += d.Visits + d.Failed
		s.Sparse += d.Sparse
		s.LiveBytes += d.Mapped.Bytes + d.External.Bytes
		if rows == nil {
			continue
		}
		row := &rows[c.Public()]
		if row.Size = int64(c.Size()); c >= depot.FirstHuge && d.Largest > 0 {
			row.Size = int64(d.Largest)
		}
		row.Live += max(all.Live(), 0)
		row.Peak += d.Peak + morePeak
		row.Allocs += all.Allocs
		row.Failed += d.Failed
		if u.Committed > 0 { // a closed heap has no blocks
			row.Available += max(d.Usable-mapped.Live(), 0)
		}
	}
	s.LiveBlocks, s.LiveBytes = max(s.Allocs-s.Frees, 0), max(s.LiveBytes, 0)
	s.Cached, s.Sparse = min(s.Cached, u.Committed), min(s.Sparse, u.Committed) // for a closed heap, again
	return s
}
