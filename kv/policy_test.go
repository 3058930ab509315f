package kv_test

import (
	"io"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/testkit/cachesim"
)

// openPlain returns a cache on a heap that is fast whatever the debug level.
func openPlain(t *testing.T, maxBytes int) fixture {
	return openOn(t, offheap.Config{Debug: unchecked}, int64(maxBytes))
}

func TestHitRatioIsNearTheBestOfS3FIFOAndLRU(t *testing.T) {
	if testing.Short() {
		t.Skip("long traces")
	}
	const entries, size = 4000, 2000
	for name, generate := range map[string]func(entries, requests int) cachesim.Trace{
		"zipf": cachesim.Steady, "scan": cachesim.Scanned, "shifting": cachesim.Shifting,
	} {
		trace := generate(entries, 30*entries)
		s3, lru := cachesim.S3FIFO{Threshold: 1, Capacity: entries * size}, cachesim.LRU{Capacity: entries * size}
		best := max(
			trace.HitPercent(func(n uint32) bool { return s3.Request(n, size) }),
			trace.HitPercent(func(n uint32) bool { return lru.Request(n, size) }))
		assert.Greater(t, openPlain(t, entries*size).replay(trace, size), best-1.5, name)
	}
}

func TestScanLeavesEntriesInUse(t *testing.T) {
	skipIfSlowAndAlone(t)
	for _, size := range []int{500, 40 * kib} {
		for _, wasFull := range []bool{false, true} {
			c, fit := openPlain(t, 4*mib), 4*mib/size
			if wasFull {
				c.saturate(size)
			}
			for i := range fit / 2 {
				c.fill(i, i+1, size)
				c.count(i, i+1)
			}
			c.fill(fit, 4*fit, size)
			assert.Equal(t, fit/2, c.count(0, fit/2), "size %d, was full: %v", size, wasFull)
		}
	}
}

func TestAllSaveAndTTLAreNoUse(t *testing.T) {
	c := openPlain(t, mib)
	c.saturate(1000)
	c.fill(0, 30, 1000)
	c.contents()
	require.NoError(t, c.Save(io.Discard))
	require.Equal(t, 30, c.present(0, 30))
	c.fill(1000, 1300, 1000)
	require.Zero(t, c.present(0, 30))
	require.Zero(t, c.Stats().Hits+c.Stats().Misses)
}

func TestKeyThatComesBackIsProtected(t *testing.T) {
	c := openPlain(t, mib)
	c.saturate(1000)
	c.fill(0, 400, 1000)
	require.Zero(t, c.present(0, 100))
	c.fill(0, 100, 1000)
	c.fill(2000, 5000, 1000)
	require.Greater(t, c.present(0, 100), 90)
}

func TestExpiredEntriesGoBeforeLastingOnes(t *testing.T) {
	const size, lasting = 1000, 2 * mib / 1000
	c := openPlain(t, 4*mib)
	for i := range 10 * lasting {
		if i < lasting {
			c.fill(i, i+1, size)
		}
		require.NoError(t, c.Set(key(-1-i), value(-1-i, size), 50*time.Millisecond))
		c.count(-1-i, -i)
		c.clock.Advance(50 * time.Microsecond)
	}
	require.Zero(t, c.Stats().Evictions)
	require.Equal(t, lasting, c.count(0, lasting))
}

func TestDeletedEntriesGoBeforeLiveOnes(t *testing.T) {
	for _, every := range []int{2, 8} {
		c := openPlain(t, 8*mib)
		c.saturate(500)
		before, n := c.Stats(), 0
		for k := range c.All() {
			if n++; n%every == 0 {
				c.Delete(k)
			}
		}
		c.fill(0, n/10, 500)
		require.Equal(t, before.Evictions, c.Stats().Evictions, "after deleting one in %d", every)
	}
}

func TestSmallValuesAreLearntAfterLargeOnes(t *testing.T) {
	skipIfSlowAndAlone(t)
	const maxBytes, keys = 8 * mib, 8 * mib / 3 / 1000
	for _, large := range []int{32_000, 64_000} {
		for _, reads := range []int{0, 3} {
			c := openPlain(t, maxBytes)
			for i := 1000_000; i < 1000_000+2*maxBytes/large; i++ {
				c.fill(i, i+1, large)
				for range reads {
					c.count(i, i+1)
				}
			}
			c.replay(cachesim.Loop(keys, 3*keys), 1000)
			assert.Greater(t, c.replay(cachesim.Loop(keys, keys), 1000), 98.0, "after %d bytes, read %d times", large, reads)
		}
	}
}

func TestKeysThatAreReadOnceAndLate(t *testing.T) {
	skipIfSlowAndAlone(t)
	const size, fit = 1000, 4 * mib / 1000
	for _, lag := range []int{fit / 4, fit / 2} {
		for _, wasFull := range []bool{false, true} {
			c, hits := openPlain(t, 4*mib), 0
			if wasFull {
				c.saturate(size)
			}
			for i := range 6 * fit {
				c.fill(i, i+1, size)
				hits += c.count(i-lag, i-lag+1)
			}
			assert.Greater(t, hits, (6*fit-lag)*3/4, "lag %d, was full: %v", lag, wasFull)
		}
	}
}

func TestLoopHitsByAsMuchAsFits(t *testing.T) {
	skipIfSlowAndAlone(t)
	const keys, size = 1000, 4000
	last := 0.0
	for maxBytes := mib; maxBytes <= 4*mib+mib/2; maxBytes += mib / 2 {
		got := openPlain(t, maxBytes).replay(cachesim.Loop(keys, 30*keys), size)
		assert.GreaterOrEqual(t, got, last, maxBytes)
		if os.Getpagesize() == 4*kib {
			assert.Greater(t, got, 75*min(float64(maxBytes)/(keys*size), 1), maxBytes)
		}
		last = got
	}
}

func TestEntryThatWasJustSetIsNotTheNextToGo(t *testing.T) {
	for _, maxBytes := range []int{256 * kib, mib, 8 * mib} {
		c, rng, buf := openPlain(t, maxBytes), rand.New(rand.NewPCG(7, 8)), make([]byte, maxBytes/8)
		for i := range scaled(8000) {
			n := logUniform(rng, len(buf))
			if i/200%2 == 0 && i%20 != 0 {
				n = len(buf) - n + 1
			}
			before := c.Stats()
			require.NoError(t, c.Set(key(i), buf[:n], 0))
			if rng.IntN(3) == 0 {
				c.View(key(i), func([]byte) {})
			}
			if i > 0 && c.present(i-1, i) == 0 {
				t.Fatalf("in %d bytes, %s went for the next, with %d others", maxBytes, key(i-1), c.Stats().Evictions-before.Evictions-1)
			}
		}
	}
}
