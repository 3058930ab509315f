package kv_test

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/cachesim"
)

func TestHitRatioIsNearS3FIFO(t *testing.T) {
	if testing.Short() {
		t.Skip("long traces")
	}
	const entries, size = 4000, 2000
	for name, generate := range map[string]func(entries, requests int) cachesim.Trace{
		"zipf": cachesim.Steady, "scan": cachesim.Scanned, "shifting": cachesim.Shifting,
	} {
		trace, ideal := generate(entries, 30*entries), cachesim.S3FIFO{Threshold: 1, Capacity: entries * size}
		c, buf := open(t, entries*size), make([]byte, size)
		got := trace.HitPercent(func(n uint32) bool {
			_, hit := c.Get(key(int(n)), buf[:0])
			return hit || c.Set(key(int(n)), buf, 0) != nil
		})
		require.Greater(t, got, trace.HitPercent(func(n uint32) bool { return ideal.Request(n, size) })-1.5, name)
	}
}

func TestScanLeavesEntriesInUse(t *testing.T) {
	for _, size := range []int{500, 40 * kib} {
		c, fit := open(t, 4*mib), 4*mib/size
		c.fill(0, fit/2, size)
		c.count(0, fit/2)
		c.fill(fit, 4*fit, size)
		require.Equal(t, fit/2, c.count(0, fit/2))
	}
}

func TestAllAndSaveAreNoUse(t *testing.T) {
	c := open(t, mib)
	c.fill(0, 300, 1000)
	c.contents()
	c.save()
	c.fill(1000, 3000, 1000)
	require.Zero(t, c.count(0, 300))
}

func TestKeyThatComesBackIsProtected(t *testing.T) {
	c := open(t, mib)
	c.fill(0, 1300, 1000)
	require.Zero(t, c.count(200, 300))
	c.fill(200, 300, 1000)
	c.fill(2000, 5000, 1000)
	require.Greater(t, c.count(200, 300), 80)
}
