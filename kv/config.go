package kv

import (
	"cmp"
	"fmt"
	"os"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// Config configures a [Cache]. The zero Config suits a server.
type Config struct {
	// MaxBytes caps the cache's memory: entries, index and all else. It must be at
	// least 64 KiB. With 0 it is half of the heap's Limit, or 256 MiB if there is none.
	MaxBytes int64

	// MaxValueBytes is the size of the largest value, at most half of MaxBytes. With 0
	// it is an eighth.
	MaxValueBytes int64
}

const (
	minMaxBytes     = 64 << 10
	defaultMaxBytes = 256 << 20

	// Segments that records share are minSegment bytes times a power of two. Those are
	// size classes with small slabs, or whole pages.
	minSegment     = 4608
	minRunSegment  = minSegment << 3 // the first that is too large for a slab
	maxBaseSegment = minSegment << 4
	maxSegment     = minSegment << 5

	maxShards = 4096
)

// A geometry is the sizes that follow from a cache's cap.
type geometry struct {
	maxBytes   int64 // as configured, or the heap's Limit if that is less
	maxValue   int
	maxShared  int // the largest record that shares a segment
	segment    int // the size of an index page, and of a segment of small records
	shardCount int
}

func (cfg Config) geometry(heapLimit int64) (geometry, error) {
	switch {
	case cfg.MaxBytes == 0 && heapLimit == 0:
		cfg.MaxBytes = defaultMaxBytes
	case cfg.MaxBytes == 0:
		cfg.MaxBytes = max(heapLimit/2, minMaxBytes)
	case cfg.MaxBytes < minMaxBytes:
		return geometry{}, fmt.Errorf("%w: kv.Config.MaxBytes is %d, but must be 0 or at least %d", offheap.ErrSize, cfg.MaxBytes, minMaxBytes)
	}
	if cfg.MaxValueBytes < 0 || cfg.MaxValueBytes > cfg.MaxBytes/2 {
		return geometry{}, fmt.Errorf("%w: kv.Config.MaxValueBytes is %d, but must be from 0 to half of MaxBytes, %d", offheap.ErrSize, cfg.MaxValueBytes, cfg.MaxBytes/2)
	}
	total := min(cfg.MaxBytes, 2*mem.MaxSize)
	if heapLimit != 0 {
		total = min(total, max(heapLimit, minMaxBytes))
	}
	g := geometry{
		maxBytes:  total,
		maxValue:  int(min(cmp.Or(cfg.MaxValueBytes, cfg.MaxBytes/8), total/2, mem.MaxSize/2)),
		maxShared: int(min(total/64, slab.MaxSize)),
		segment:   minSegment,
		// Each shard has two part-filled segments, so it should be large; and it is
		// locked while its index is rebuilt, so it should be small.
		shardCount: int(min(max(1, min(total/(4<<20), 64), total/(16<<20)), maxShards)),
	}
	if heapLimit != 0 && total >= 64*slab.MaxSize {
		// At its Limit a heap can reuse any pages that come free, but a slab only once
		// all of its segments have been evicted.
		g.segment = minRunSegment
	}
	for g.segment < maxBaseSegment && int64(2*g.segment) <= total/200 {
		g.segment *= 2
	}
	g.segment = wholePages(g.segment)
	return g, nil
}

// segmentFor returns the size of a new segment for shared records of about n bytes.
// It holds several, so that little is wasted at its end.
func (g *geometry) segmentFor(n int) int {
	if 6*n <= g.segment {
		return g.segment
	}
	size := minSegment
	for size < 6*n && size < maxSegment && int64(2*size) <= g.maxBytes/24 {
		size *= 2
	}
	return wholePages(size)
}

// wholePages rounds n up to what the heap would take anyway, if n is too large for a slab.
func wholePages(n int) int {
	if n <= slab.MaxSize {
		return n
	}
	return mem.RoundUp(n, os.Getpagesize())
}
