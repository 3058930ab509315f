package kv

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

func TestLayoutFitsCacheLines(t *testing.T) {
	require.Equal(t, bucketSize, mem.SizeOf[bucket]())
	if mem.SizeOf[uintptr]() == 8 {
		require.Zero(t, mem.SizeOf[shard]()%64, runtime.GOARCH)
	}
	require.LessOrEqual(t, mem.RoundUp(maxSegment, 64<<10), 1<<offsetBits)
}

func TestMatchIsExact(t *testing.T) {
	rng, tags := rand.New(rand.NewPCG(1, 1)), []uint8{0, 1, 2, 0x7f, 0x80, 0x81, 0xff}
	for range 2000 {
		var b bucket
		var want uint
		tag := tags[rng.IntN(len(tags))]
		for i := range b.tags {
			if b.tags[i] = tags[rng.IntN(len(tags))]; b.tags[i] == tag {
				want |= 1 << i
			}
		}
		require.Equal(t, want, b.match(tag))
	}
}

// With one hash for all, probes wrap around the table and the counts of passers stick.
func TestKeysWithOneHashAreToldApart(t *testing.T) {
	h, err := offheap.NewHeap(offheap.Config{})
	require.NoError(t, err)
	c, err := New(h, Config{MaxBytes: 1 << 20})
	require.NoError(t, err)
	const same, n = ^hash(0), 400
	s, key := c.shardOf(same), func(i int) string { return string(rune('a' + i)) }
	for i := range n {
		require.NoError(t, c.Set(key(i), []byte(key(i)), 0))
	}
	s.index.reset(s.index.buckets)
	for id := range s.segments {
		s.walk(segmentID(id), func(p place, _ record) { s.index.insert(same, p) })
	}

	for i := range n {
		at, r := s.find(same, key(i))
		require.NotZero(t, r)
		_, value := r.contents()
		require.Equal(t, key(i), string(value))
		s.remove(same, at)
		_, r = s.find(same, key(i))
		require.Zero(t, r)
	}
	require.NoError(t, c.Close())
	require.NoError(t, h.Close())
}
