package kv_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/kv"
)

// logUniform returns a size from 1 to most, with each doubling as likely as the next.
func logUniform(rng *rand.Rand, most int) int { return int(math.Pow(float64(most), rng.Float64())) }

func TestCapHoldsAsSizesShift(t *testing.T) {
	for _, maxBytes := range []int{64 * kib, 256 * kib, 8 * mib} {
		t.Run(fmt.Sprint(maxBytes), func(t *testing.T) {
			if testing.Short() && maxBytes > mib {
				t.Skip("long")
			}
			c := openOn(t, offheap.Config{Debug: unchecked}, int64(maxBytes))
			rng, buf, next := rand.New(rand.NewPCG(1, 2)), make([]byte, maxBytes/8), 0
			for _, size := range []int{maxBytes / 8, 100, maxBytes / 100, 40, maxBytes / 800, -1} {
				for written := 0; written < 3*maxBytes/2; next++ {
					n := size
					if size < 0 {
						n = logUniform(rng, maxBytes/8)
					}
					if err := c.Set(key(next), buf[:n], 0); err != nil {
						t.Fatal(n, err)
					}
					written += n + 20
				}
				stats := c.Stats()
				require.LessOrEqual(t, stats.Bytes, stats.MaxBytes)
				require.Less(t, c.heap.Stats().LiveBytes, stats.Bytes)
				if maxBytes >= 2*mib {
					require.Greater(t, stats.LiveBytes, stats.MaxBytes*7/10, "size %d", size)
					require.LessOrEqual(t, c.committed(), stats.MaxBytes+256*kib, "size %d", size)
				}
				require.NoError(t, c.Check())
			}
		})
	}
}

func TestHeapStaysNearTheCapAsSizesShift(t *testing.T) {
	const maxBytes = 8 * mib
	c := adopt(t, offheap.Must(offheap.NewHeap(offheap.Config{Debug: unchecked})), maxBytes)
	next := 0
	for _, size := range []int{2000, 250 * kib, 500 * kib, 900 * kib} {
		n := maxBytes / size
		c.fill(next, next+n, size)
		for i := next; i < next+n; i += 3 { // these stay, so the gaps are small
			c.count(i, i+1)
		}
		next += n
	}
	require.Less(t, c.heap.Stats().PeakCommitted, int64(maxBytes*5/4+mib/2))
}

func TestSetEvictsAboutWhatItNeeds(t *testing.T) {
	const maxBytes = 4 * mib
	for _, n := range []int{1200, 5000, 30 * kib, maxBytes / 8} {
		c := open(t, maxBytes)
		c.fill(0, 5000, 1000)
		c.count(0, 5000) // all are in use
		before := c.Stats().LiveBytes
		require.NoError(t, c.Set("new", make([]byte, n), 0))
		lost := before + int64(n) - c.Stats().LiveBytes
		require.Less(t, lost, int64(2*n+maxBytes/20+2*os.Getpagesize()), "size %d", n)
	}
}

func TestLivesUnderTheHeapsLimit(t *testing.T) {
	limit := max(scaled(32*mib), 128*os.Getpagesize()) // the first refusal costs a segment, of whole pages
	c := openOn(t, offheap.Config{Limit: int64(limit), Debug: unchecked}, 1<<30)
	other := offheap.Must(c.heap.Alloc(limit / 2))
	const size = 1000
	fit := limit / size

	c.fill(0, fit/8, size)
	for round := 1; round <= 12; round++ {
		require.Greater(t, c.count(0, fit/8), fit/8*9/10, "entries in use are kept")
		c.fill(round*fit, round*fit+fit/8, size)
	}
	require.Greater(t, c.Len(), fit*4/10)
	c.fill(0, 10, limit/8)

	require.NoError(t, c.heap.Free(other))
	c.fill(0, 2*fit, size)
	require.Greater(t, c.Len(), fit*8/10, "it takes the memory that came free")
}

func TestHeapThatOthersHaveFilled(t *testing.T) {
	c := openOn(t, offheap.Config{Limit: 8 * mib, Debug: unchecked}, 0)
	other := offheap.Must(c.heap.Alloc(8 * mib))
	require.ErrorIs(t, c.Set("k", nil, 0), offheap.ErrExhausted)
	require.NoError(t, c.heap.Free(other))
	c.set("k", "v")
}

func TestRefusingOSCausesNoStorm(t *testing.T) {
	system := fakeos.New(rig.System())
	c := adopt(t, offheap.Must(rig.NewHeap(offheap.Config{Debug: unchecked}, system, nil)), 64*mib)
	c.fill(0, 8000, 1000)
	system.FailWhen(func(op string, _ uintptr) bool { return op == "Commit" || op == "Reserve" })
	c.fill(8000, 20_000, 1000)
	require.Greater(t, c.Len(), 6000)
	system.FailWhen(func(string, uintptr) bool { return false })
}

func TestMemoryFollowsTheEntries(t *testing.T) {
	const n = 20_000
	c := openOn(t, offheap.Config{Debug: unchecked}, 8*mib)
	require.Zero(t, c.committed())
	c.fill(0, n, 300)
	full := c.committed()
	for i := range n {
		if i%10 != 0 {
			c.Delete(key(i))
		}
	}
	c.clock.Advance(time.Second)
	require.Less(t, c.committed(), full/4)
	require.Equal(t, n/10, c.count(0, n))
	require.Zero(t, c.clock.Pending())

	for i := 0; i < n; i += 10 {
		c.Delete(key(i))
	}
	require.Zero(t, c.committed())
}

func TestCompactsInAFullHeap(t *testing.T) {
	c := openOn(t, offheap.Config{Limit: 8 * mib, Debug: unchecked}, 8*mib)
	c.fill(0, 4000, 1000)
	for heap := bridge.Heap(c.heap); ; {
		b, err := heap.TryAlloc(36 * kib)
		if err != nil {
			break
		}
		defer heap.Free(b) //nolint:errcheck // a fault fails the fixture
	}
	for i := range 4000 {
		if i%4 != 0 {
			c.Delete(key(i))
		}
	}
	c.clock.Advance(time.Second)
	require.Less(t, c.Stats().Bytes, int64(2*mib))
	require.Greater(t, c.count(0, 4000), 950)
}

func TestDeadBytesGoBeforeLiveEntries(t *testing.T) {
	c := open(t, 2*mib)
	c.fill(0, 5000, 200)
	rng := rand.New(rand.NewPCG(3, 4))
	for range 20_000 {
		i := 1000 + rng.IntN(4000)
		c.fill(i, i+1, 100+rng.IntN(200))
	}
	require.Equal(t, 5000, c.count(0, 5000))
}

func TestCachesThatShareAHeapKeepItNearTheirCaps(t *testing.T) {
	skipIfSlowAndAlone(t)
	const maxBytes, n = 8 * mib, 3
	h := offheap.Must(offheap.NewHeap(offheap.Config{Debug: unchecked}))
	var caches [n]fixture
	for i := range caches {
		caches[i] = fixture{Cache: offheap.Must(kv.New(h, kv.Config{MaxBytes: maxBytes})), t: t}
	}
	next := 0
	for _, size := range []int{2000, 250 * kib, 500 * kib, 900 * kib} {
		fit := maxBytes / size
		for i := next; i < next+2*fit; i++ {
			for _, c := range caches {
				if c.fill(i, i+1, size); i%3 == 0 {
					c.count(i, i+1)
				}
			}
		}
		next += 2 * fit
	}
	require.Less(t, h.Stats().PeakCommitted, int64(n*maxBytes*5/4))
	for _, c := range caches {
		require.NoError(t, c.Close())
	}
	require.NoError(t, h.Close())
}

func TestMiddlingValuesFillASmallCache(t *testing.T) {
	if os.Getpagesize() > 4*kib {
		t.Skip("larger pages waste more")
	}
	rng := rand.New(rand.NewPCG(5, 6))
	for _, maxBytes := range []int{mib, 2 * mib} {
		for size := 0; size <= 30*kib; size = max(size+2*kib, 4*kib) { // 0 for a mix
			c := openOn(t, offheap.Config{Debug: unchecked}, int64(maxBytes))
			for i, written := 0, 0; written < 3*maxBytes; i++ {
				n := cmp.Or(size, 4*kib+rng.IntN(26*kib))
				if c.fill(i, i+1, n); i%3 == 0 {
					c.count(i, i+1)
				}
				written += n
			}
			assert.Greater(t, c.Stats().LiveBytes, int64(maxBytes*7/10), "size %d in %d", size, maxBytes)
		}
	}
}

func TestFullCacheThatIsEmptiedKeepsNothing(t *testing.T) {
	c := openOn(t, offheap.Config{Debug: unchecked}, mib)
	c.saturate(100)
	for k := range c.All() {
		c.Delete(k)
	}
	require.Zero(t, c.committed())
	c.clock.Advance(time.Second)
	require.Zero(t, c.clock.Pending())
}

func TestSetMaxBytes(t *testing.T) {
	skipIfSlowAndAlone(t)
	const hot = 100
	c := openOn(t, offheap.Config{Debug: unchecked}, 8*mib)
	c.saturate(1000)
	c.fill(0, hot, 1000)
	small := int64(256 * kib)
	if os.Getpagesize() > 4*kib {
		small = mib // a segment of hot entries for each shard takes more
	}
	for _, maxBytes := range []int64{2 * mib, 12 * mib, small, 4 * mib} {
		c.count(0, hot)
		c.count(0, hot)
		require.NoError(t, c.SetMaxBytes(maxBytes))
		require.Equal(t, maxBytes, c.Stats().MaxBytes)
		require.LessOrEqual(t, c.Stats().Bytes, maxBytes)
		require.NoError(t, c.Check())
		require.Equal(t, hot, c.count(0, hot), "in %d", maxBytes)

		c.saturate(1000)
		require.Greater(t, c.Stats().LiveBytes, maxBytes*85/100-112*kib-4*int64(os.Getpagesize())) // open segments are whole pages
		require.ErrorIs(t, c.Set("k", make([]byte, maxBytes/8+1), 0), offheap.ErrSize)
		require.NoError(t, c.Set("k", make([]byte, maxBytes/8), 0))
		c.fill(0, hot, 1000)
	}
	for _, bad := range []int64{-1, 0, 256*kib - 1, 1<<30 + 1} {
		require.ErrorIs(t, c.SetMaxBytes(bad), offheap.ErrSize)
	}
	require.EqualValues(t, 4*mib, c.Stats().MaxBytes)
}

func TestSetMaxBytesReachesAsFarAsDocumented(t *testing.T) {
	for first := int64(64 * kib); first <= 1<<40 && first < math.MaxInt/16; first += first / 2 {
		c := open(t, first)
		require.NoError(t, c.SetMaxBytes(max(first/32, 64*kib)), first)
		require.NoError(t, c.SetMaxBytes(min(16*first, 1<<40)), first)
	}
}
