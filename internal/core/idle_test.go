package core

import (
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
)

// burst allocates some 40 MiB in blocks of many sizes, and frees them in random
// order, so that the caches end up holding a block of nearly every slab.
func burst(t *testing.T, a Allocator) {
	r := rand.New(rand.NewPCG(1, 1))
	blocks := allocMany(t, a, 4, 1<<20)
	for range 40000 {
		blocks = append(blocks, mustAlloc(t, a, 16*logUniform(r, 256)))
	}
	r.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	freeAll(t, a, blocks...)
}

func TestIdleMemoryReturnsByItself(t *testing.T) {
	h := testHeap(t, Config{})
	c := h.NewCache()
	for _, a := range []Allocator{h, c} {
		burst(t, a)
		elapse(h, time.Second)
		require.Greater(t, h.Stats().Committed, int64(20<<20), "not before its time")
		elapse(h, 4*time.Second)
		require.Zero(t, h.Stats().Committed)
	}
	require.Zero(t, clockOf(h).Pending(), "an idle heap has no timer")
	require.NoError(t, c.Close())
}

func TestAFreeAloneWakesTheHeap(t *testing.T) {
	h := testHeap(t, Config{})
	c := h.NewCache()
	for _, a := range []Allocator{h, c} {
		for _, n := range everyKind {
			b := mustAlloc(t, a, n)
			freeAll(t, a, mustAlloc(t, a, n))
			elapse(h, time.Minute)
			require.Zero(t, clockOf(h).Pending())
			freeAll(t, a, b)
			elapse(h, 5*time.Second)
			require.Zero(t, h.Stats().Committed, "%d bytes", n)
		}
	}
	require.NoError(t, c.Close())
}

func TestABusyHeapReturnsWhatItDoesNotNeed(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Debug: off})
	c := h.NewCache()
	work := func(d time.Duration) {
		for range d / (100 * time.Millisecond) {
			freeAll(t, c, mustAlloc(t, c, 100), mustAlloc(t, c, 5<<20))
			elapse(h, 100*time.Millisecond)
		}
	}
	burst(t, c)
	work(10 * time.Second)
	require.Less(t, h.Stats().Committed, int64(8<<20))

	calls, stops := os.Calls(), worldStops()
	work(time.Minute)
	require.Equal(t, calls, os.Calls(), "it keeps what it does need")
	require.Equal(t, stops, worldStops())
	require.NoError(t, c.Close())
}

func TestAHeapThatEmptiesSlowlyUnderLightUseReturnsItsMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("takes much memory")
	}
	h := testHeap(t, Config{Debug: off})
	r := rand.New(rand.NewPCG(1, 1))
	var blocks [][]byte
	for range 150_000 {
		blocks = append(blocks, mustAlloc(t, h, 128+r.IntN(900)))
	}
	r.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	for part := range slices.Chunk(blocks, len(blocks)*9/10) {
		freeAll(t, h, part...)
		elapse(h, time.Second)
	}
	for range 10 {
		freeAll(t, h, mustAlloc(t, h, 16))
		elapse(h, time.Second)
	}
	require.Less(t, h.Stats().Committed, int64(maxSlack))
}

func TestAFreeIntoAnEmptyCacheWakesTheHeap(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	c := h.NewCache()
	b := mustAlloc(t, c, 1024) // the whole of the first batch
	elapse(h, time.Minute)
	freeAll(t, c, b)
	elapse(h, 5*time.Second)
	require.Zero(t, h.Stats().Committed)
	require.NoError(t, c.Close())
}

func TestTrimReturnsASlabThatCameTooLate(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Debug: off, ReleaseAfter: -1})
	c := h.NewCache()
	blocks := allocMany(t, c, 3, 32<<10) // fills a slab of one and a slab of two
	os.FailWhen(func(string, uintptr) bool {
		if blocks[1] != nil { // reopens an older slab while a new one is being committed
			_, verdict := h.depots[h.classAt(mem.Addr(blocks[1]))].Free(mem.Addr(blocks[1]), header.Live, 0)
			require.Equal(t, depot.OK, verdict)
			blocks[1] = nil
		}
		return false
	})
	for blocks[1] != nil {
		blocks = append(blocks, mustAlloc(t, c, 32<<10))
	}
	freeAll(t, c, blocks...)
	require.NoError(t, h.Trim())
	require.Zero(t, h.Stats().Committed)
}

func TestReleaseAfter(t *testing.T) {
	never, hourly := testHeap(t, Config{ReleaseAfter: -1}), testHeap(t, Config{ReleaseAfter: time.Hour})
	for _, h := range []*Heap{never, hourly} {
		freeAll(t, h, mustAlloc(t, h, 8<<20))
	}
	elapse(never, 24*time.Hour)
	elapse(hourly, 59*time.Minute)
	require.GreaterOrEqual(t, hourly.Stats().Committed, int64(8<<20))
	elapse(hourly, 31*time.Minute)
	require.Zero(t, hourly.Stats().Committed)
	require.GreaterOrEqual(t, never.Stats().Committed, int64(8<<20))
	require.NoError(t, never.Trim())
	require.Zero(t, never.Stats().Committed)
	require.Equal(t, bits.UintSize == 64, never.Stats().Reserved == 0, "a 32-bit heap keeps its address space")
}

func TestIdleReleaseKeepsTheHeadroom(t *testing.T) {
	h := testHeap(t, Config{Headroom: 1 << 20})
	freeAll(t, h, mustAlloc(t, h, 8<<20))
	elapse(h, time.Minute)
	require.EqualValues(t, 1<<20, h.Stats().Committed)
}

func TestAnAllocationAloneWakesTheHeap(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	b := mustAlloc(t, h, 1) // commits ahead
	elapse(h, time.Minute)
	require.EqualValues(t, h.pages.PageSize(), h.Stats().Committed)
	freeAll(t, h, b)
}

func TestAFreeDuringTheLastTickIsNotForgotten(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Debug: off})
	b := mustAlloc(t, h, 5<<20)
	freeAll(t, h, mustAlloc(t, h, 5<<20))
	os.FailWhen(func(op string, _ uintptr) bool {
		if op == "Release" {
			assert.NoError(t, h.Free(b))
			b = nil
		}
		return false
	})
	elapse(h, time.Minute)
	require.Zero(t, h.Stats().Committed)
}

func TestCloseStopsTheAlarm(t *testing.T) {
	h := testHeap(t, Config{})
	freeAll(t, h, mustAlloc(t, h, 1))
	require.Equal(t, 1, clockOf(h).Pending())
	require.NoError(t, h.Close())
	require.Zero(t, clockOf(h).Pending())
}

func TestAResizeAloneWakesTheHeap(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	b := mustAlloc(t, h, 16<<20)
	elapse(h, time.Minute)
	b, err := h.Realloc(b, 1<<20)
	require.NoError(t, err)
	elapse(h, time.Minute)
	require.EqualValues(t, 1<<20, h.Stats().Committed)
	freeAll(t, h, b)
}

func TestABusyHeapReturnsUnusedCachedRunsOnTime(t *testing.T) {
	const step, count, n = 50 * time.Millisecond, 96, 256 << 10
	for lastUse := step; lastUse <= defaultReleaseAfter; lastUse += 5 * step { // at each phase of the ticks
		h := testHeap(t, Config{Debug: off})
		c := h.NewCache()
		work := func(d time.Duration, count, n int) {
			for range d / step {
				elapse(h, step)
				bursts(t, c, 1, count, n)
			}
		}
		bursts(t, c, 20, count, n)
		work(lastUse, count, n)
		require.GreaterOrEqual(t, h.Stats().Cached, int64(count*n))

		work(defaultReleaseAfter-step, 1, 64)
		require.GreaterOrEqual(t, h.Stats().Committed, int64(count*n), "not before its time")
		work(defaultReleaseAfter/2+step, 1, 64)
		require.Less(t, h.Stats().Committed, int64(1<<20), "last used after %v", lastUse)
		require.NoError(t, c.Close())
	}
}
