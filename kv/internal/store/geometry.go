package store

import (
	"math"
	"os"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/slab"
)

const (
	// Segments that records share are minSegment bytes times a power of two, or the
	// whole pages that such a block takes. Those are size classes, and have small slabs if any.
	minSegment = index.PageBytes
	runSegment = minSegment << 3 // the first that is too large for a slab
	maxSegment = minSegment << 5

	// See budget.takesPages.
	smallPage = 4096
	minPaged  = 2 * minSegment

	maxShards = 4096

	// A shard's share of the cap lies between these. With less it would have no room for
	// its pages and open segments, and with more it could run out of segments' numbers.
	minShardBytes = 64 << 10
	maxShardBytes = 256 << 20

	// MinBytes is the least cap of all.
	MinBytes = minShardBytes
)

// shardsFor returns how many shards a store with that cap gets. Each has part-filled
// segments, so a small store has few.
func shardsFor(maxBytes int64) int {
	mib := maxBytes >> 20
	return int(min(max(1, min(mib/2, int64(2*math.Sqrt(float64(mib)))), (maxBytes-1)>>24+1), maxShards))
}

// A geometry is the sizes that follow from a store's cap.
type geometry struct {
	maxBytes int64
	paged    bool // see budget.takesPages
	base     int  // the size of a segment of small records

	// Each shard has about one segment's worth of room in its open ones, and two more are
	// being emptied or kept for compaction. perSegment is the cap over that number.
	perSegment int64
}

func newGeometry(maxBytes int64, shards int, paged, heapHasLimit bool) *geometry {
	g := &geometry{maxBytes: maxBytes, paged: paged, base: minSegment, perSegment: maxBytes / int64(shards+2)}
	// A heap can reuse any pages that come free, but a slab only once all of its segments are
	// gone. So a segment gets pages even where that makes it larger than is best.
	share := int64(64)
	if !paged {
		share = 32
	}
	for g.base < runSegment && int64(2*g.base) <= g.perSegment/share {
		g.base *= 2
	}
	for g.base < maxSegment && int64(g.base) < g.perSegment/(maxSegments/2) {
		g.base *= 2
	}
	if heapHasLimit && !paged && g.perSegment >= 12*runSegment {
		g.base = runSegment
	}
	return g
}

// segmentFor returns the size of a new segment for records of about n bytes, or 0 if
// each gets its own.
//
// A segment wastes half a record at its end, which is less in a large one. But the few that
// are not full waste more. The sum is least where size*size is about n*perSegment/4.
func (g *geometry) segmentFor(n int) int {
	size := g.base
	for size < maxSegment && size/32 < n && int64(size)*int64(size)/int64(n) < g.perSegment/8 {
		size *= 2
	}
	if n > min(size/4, slab.MaxSize) {
		return 0
	}
	return g.wholePages(size)
}

// segmentHolding returns the least size of a segment with n bytes.
func (g *geometry) segmentHolding(n int) int {
	size := minSegment
	for g.wholePages(size) < n {
		size *= 2
	}
	return g.wholePages(size)
}

// wholePages rounds n up to what the heap would take anyway, if a block of n bytes gets pages.
// The least size is rounded down instead.
func (g *geometry) wholePages(n int) int {
	switch {
	case g.inSlab(n):
		return n
	case n == minSegment:
		return smallPage
	default:
		return mem.RoundUp(n, os.Getpagesize())
	}
}

// inSlab reports whether a shared segment of n bytes lies in a slab.
func (g *geometry) inSlab(n int) bool { return n <= slab.MaxSize && !g.paged }
