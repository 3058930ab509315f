package core

import (
	"runtime"
	"sync"
	"testing"
	"time"
	"weak"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// fill allocates blocks of n bytes until the heap is exhausted.
func fill(t *testing.T, a Allocator, n int) (blocks [][]byte) {
	t.Helper()
	for {
		b, err := a.AllocRaw(n)
		if err != nil {
			require.ErrorIs(t, err, ErrExhausted)
			return blocks
		}
		blocks = append(blocks, b)
	}
}

func TestFallbackTakesOverAndHandsBack(t *testing.T) {
	h := testHeap(t, Config{Limit: 1 << 20})
	blocks := allocMany(t, h, 2000, 1000)
	var outside int64
	for _, b := range blocks {
		if !h.Contains(b) {
			outside++
		}
	}
	s := h.Stats()
	require.Greater(t, outside, int64(900))
	require.Equal(t, [...]int64{outside, outside * 1000, outside, 2000, 0},
		[...]int64{s.FallbackBlocks, s.FallbackBytes, s.Fallbacks, s.LiveBlocks, s.Failed})
	require.LessOrEqual(t, s.PeakCommitted, int64(1<<20))

	freeAll(t, h, blocks[0])
	blocks[0] = mustAlloc(t, h, 1000)
	require.True(t, h.Contains(blocks[0]))
	freeAll(t, h, blocks...)
	require.Zero(t, h.Stats().FallbackBytes)
}

func TestFallbackBlockIsAliveUntilFreed(t *testing.T) {
	h := testHeap(t, Config{Limit: 1, Debug: off})
	b := mustAlloc(t, h, 1<<20)
	addr, ref := mem.Addr(b), weak.Make(&b[0])
	runtime.GC()
	require.NotNil(t, ref.Value())
	freeAll(t, h, mem.Bytes(addr, 1))
	runtime.GC()
	require.Nil(t, ref.Value())
}

func TestFallbackLimits(t *testing.T) {
	h := testHeap(t, Config{Limit: 1, FallbackLimit: 1000})
	blocks := fill(t, h, 100)
	require.Len(t, blocks, 10)
	_, err := h.Alloc(1)
	require.ErrorContains(t, err, "FallbackLimit")
	freeAll(t, h, blocks...)
	freeAll(t, h, mustAlloc(t, h, 1000))
	require.EqualValues(t, 2, h.Stats().Failed)

	_, err = testHeap(t, Config{Limit: 1}).Alloc(256<<20 + 1)
	require.ErrorIs(t, err, ErrExhausted)
}

func TestMemoryFreedInOneClassServesAnyOther(t *testing.T) {
	const limit = 4 << 20
	h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
	for _, n := range []int{256, 4096, 1 << 20, 320, 32 << 10, 64 << 10, limit} {
		c := h.NewCache() // left open, with blocks in it
		blocks := fill(t, c, n)
		require.Greater(t, len(blocks)*n, limit*85/100, "blocks of %d bytes", n)
		freeAll(t, c, blocks...)
		defer runtime.KeepAlive(c)
	}
}

func TestBlocksInOtherCachesAreReclaimed(t *testing.T) {
	h := testHeap(t, Config{Limit: 1 << 20, NoFallback: true, Debug: off})
	c := h.NewCache()
	for n := 16; n <= 256<<10; n *= 4 {
		freeAll(t, c, mustAlloc(t, c, n))
		freeAll(t, h, mustAlloc(t, h, n))
	}
	freeAll(t, h, mustAlloc(t, h, 1<<20))
	runtime.KeepAlive(c)
}

func TestScatteredIdleMemoryMakesRoomForOneRun(t *testing.T) {
	h := testHeap(t, Config{Limit: 4 << 20, NoFallback: true, Debug: off})
	blocks := fill(t, h, 64<<10)
	for i := 0; i < len(blocks); i += 2 {
		freeAll(t, h, blocks[i])
		blocks[i] = nil
	}
	freeAll(t, h, append(blocks, mustAlloc(t, h, 2<<20))...)
}

func TestAnExhaustedHeapDoesNotKeepStoppingTheWorld(t *testing.T) {
	h := testHeap(t, Config{Limit: 256 << 10, ReleaseAfter: -1})
	blocks := allocMany(t, h, 1000, 1000)
	before := worldStops()
	for i := range 5000 {
		i %= len(blocks)
		freeAll(t, h, blocks[i])
		blocks[i] = mustAlloc(t, h, 1000)
		h.Stats()
	}
	require.Equal(t, before, worldStops())
	freeAll(t, h, blocks...)
}

func TestStaticPoolAlwaysHasItsBlocks(t *testing.T) {
	list := []Prealloc{{24, 400}, {32, 400}, {4096, 40}, {100 << 10, 8}, {5 << 20, 4}, {7 << 20, 4}}
	h, os := testHeapOnFakeOS(t, Config{Prealloc: list, NoFallback: true, ReleaseAfter: time.Millisecond})
	calls, committed := os.Calls(), h.Stats().Committed

	var wg sync.WaitGroup
	for range 4 { // each uses a quarter, so all are needed at times
		wg.Go(func() {
			for range scaled(10) {
				c := h.NewCache()
				for _, p := range list {
					freeAll(t, c, allocMany(t, h, p.Count/4, p.Size)...)
				}
				runtime.Gosched()
			}
		})
	}
	wg.Wait()

	require.NoError(t, h.Trim())
	for _, p := range list[2:] {
		defer freeAll(t, h, allocMany(t, h, p.Count, p.Size)...)
	}
	require.Empty(t, fill(t, h, 4096))
	require.Empty(t, fill(t, h, 5<<20))
	require.Empty(t, fill(t, h, 1000), "a size that is not listed")
	require.Equal(t, calls, os.Calls())
	require.Equal(t, committed, h.Stats().Committed)
}

func TestAStaticPoolDoesNotLendOneSizesBlocksToAnother(t *testing.T) {
	h := testHeap(t, Config{Prealloc: []Prealloc{{5 << 20, 1}, {7 << 20, 1}}, NoFallback: true})
	blocks := fill(t, h, 5<<20)
	require.Len(t, blocks, 1)
	freeAll(t, h, blocks[0], mustAlloc(t, h, 7<<20))
}

func TestAStaticPoolWithHeadroomStartsNoGoroutines(t *testing.T) {
	h := testHeap(t, Config{Prealloc: []Prealloc{{16, 1}}, Headroom: 6 << 20, NoFallback: true, Debug: off})
	require.Zero(t, testing.AllocsPerRun(10, func() {
		for range 10 {
			b, err := h.AllocRaw(5 << 20)
			runtime.Gosched()
			if err != nil || h.Free(b) != nil {
				t.Fail()
			}
		}
	}))
}

func TestAFullHeapShrinksABlockInPlace(t *testing.T) {
	for _, n := range []int{4096, 1 << 20} {
		h := testHeap(t, Config{Prealloc: []Prealloc{{n, 1}}, NoFallback: true, Debug: off})
		b := mustAlloc(t, h, n)
		payload.Fill(b, 1)
		b, err := h.Realloc(b, 1000)
		require.NoError(t, err)
		require.True(t, payload.Holds(b, 1))
		s := h.Stats()
		require.Equal(t, [...]int64{1000, 0}, [...]int64{s.LiveBytes, s.Failed})
		freeAll(t, h, b)
	}
}

func TestTheLastMemoryThatTheOSGivesIsUsed(t *testing.T) {
	for _, huge := range []bool{false, true} {
		h, os := testHeapOnFakeOS(t, Config{NoFallback: true, Debug: off, HugePages: huge})
		b := mustAlloc(t, h, 32<<20)
		require.NoError(t, h.Trim())
		os.FailWhen(func(op string, size uintptr) bool { return op == "Commit" && size > 1<<20 })
		freeAll(t, h, b, mustAlloc(t, h, 100))
	}
}

func TestPreallocGrowsWithFallbackAllowed(t *testing.T) {
	h, os := testHeapOnFakeOS(t, Config{Prealloc: []Prealloc{{1000, 100}}, Debug: off})
	calls, committed := os.Calls(), h.Stats().Committed
	blocks := allocMany(t, h, 50, 1000)
	require.Equal(t, calls, os.Calls())

	blocks = append(blocks, allocMany(t, h, 1000, 1000)...)
	require.Zero(t, h.Stats().Fallbacks)
	freeAll(t, h, blocks...)
	require.NoError(t, h.Trim())
	require.Equal(t, committed, h.Stats().Committed)
}

func TestHeadroomStaysAheadOfDemand(t *testing.T) {
	const headroom = 2 << 20
	h := testHeap(t, Config{Headroom: headroom, Limit: 7 << 20, Debug: off})
	require.EqualValues(t, headroom, h.Stats().Idle)
	var blocks [][]byte
	for _, idle := range []int64{headroom, headroom, 1 << 20} { // the last meets the limit
		blocks = append(blocks, mustAlloc(t, h, 2<<20))
		require.Eventually(t, func() bool { return h.Stats().Idle == idle }, time.Minute, time.Millisecond)
	}
	freeAll(t, h, blocks...)
}

func TestAPreallocatedRunIsZeroedAgain(t *testing.T) {
	cfg := still
	cfg.Prealloc = []Prealloc{{100 << 10, 1}}
	h := testHeap(t, cfg)
	b := mustAlloc(t, h, 100<<10)
	payload.Fill(b, 1)
	freeAll(t, h, b)
	require.NoError(t, h.Trim()) // takes it out of the cache
	b = mustAlloc(t, h, 100<<10)
	require.True(t, payload.IsZero(b))
	freeAll(t, h, b)
}

func TestSlabsShrinkToWhatTheOSWillCommit(t *testing.T) {
	os := fakeos.NewStrict(System)
	os.CommitLimit = int64(1<<20 + os.PageSize())
	h, err := newHeap(Config{Debug: off, ReleaseAfter: -1, NoFallback: true}, os)
	require.NoError(t, err)
	blocks := fill(t, h, 1000)
	s := h.Stats()
	require.Equal(t, os.CommitLimit, s.Committed-s.Idle)
	freeAll(t, h, blocks...)
	require.NoError(t, h.Close())
}

func TestPreallocatedSlabsServeFirstSoThatOthersDrain(t *testing.T) {
	cfg := still
	cfg.Prealloc = []Prealloc{{1000, 1}}
	h := testHeap(t, cfg)
	blocks := allocMany(t, h, 3, 1000)
	freeAll(t, h, blocks[2], blocks[0])
	require.NoError(t, h.Trim())
	addr, _, err := h.depots[depot.ClassOf(1000)].Alloc(1000, header.Live)
	require.NoError(t, err)
	freeAll(t, h, blocks[1], mem.Bytes(addr, 1000))
	require.Equal(t, mem.Addr(blocks[0]), addr)
}

func TestAFullHeapLeavesTheGateOpen(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, Limit: 256 << 10, NoFallback: true})
	blocks := fill(t, h, 1000)
	inside, err := h.gate.enter() // as another request would
	require.NoError(t, err)
	done := make(chan error, 1)
	go func() { done <- second(h.Alloc(1000)) }()
	select {
	case err := <-done:
		assert.ErrorIs(t, err, ErrExhausted)
	case <-time.After(10 * time.Second):
		t.Error("a request that fails waits to have the heap to itself")
	}
	inside.leave()
	freeAll(t, h, blocks...)
}

func TestCachesReturnOnlyAfterCalm(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, Limit: 256 << 10, NoFallback: true})
	h.gate.stripes = h.gate.stripes[:1] // so that every request counts toward one total
	blocks := fill(t, h, 1000)
	reuse := func(times int) {
		for range times {
			freeAll(t, h, blocks[0])
			blocks[0] = mustAlloc(t, h, 1000)
		}
	}
	reuse(calmRequests)
	require.True(t, h.pressure.on.Load(), "too soon")

	elapse(h, minPressure)
	for range 2 {
		require.Empty(t, fill(t, h, 1000))
		reuse(calmRequests - 1)
	}
	require.True(t, h.pressure.on.Load(), "it keeps running out")
	require.EqualValues(t, 1, h.pressure.rounds.Load())

	reuse(3)
	require.True(t, h.caches.Holding())
	freeAll(t, h, blocks...)
}

func TestAClosedHeapFindsNoFallback(t *testing.T) {
	h := testHeap(t, still)
	require.NoError(t, h.Close()) // as if between an allocation's shortage and its fallback
	require.ErrorIs(t, second(h.fromGoHeap(h.gate.stripe(), &request{n: 1}, pages.ErrLimit)), ErrClosed)
}
