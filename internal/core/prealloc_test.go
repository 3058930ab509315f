package core

import (
	"errors"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/rss"
	"github.com/offheap/offheap/internal/testkit/payload"
)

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
	require.Zero(t, leastAllocs(func() {
		for range 10 {
			b, err := h.AllocRaw(5 << 20)
			runtime.Gosched()
			if err != nil || h.Free(b) != nil {
				t.Fail()
			}
		}
	}))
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

func TestOnlyMemoryThatIsPromisedIsTouched(t *testing.T) {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("an emulator's own memory would blur the figures")
	}
	const size = 32 << 20
	for name, c := range map[string]struct {
		cfg     Config
		touched bool
	}{
		"a new block": {},
		"Prealloc":    {Config{Prealloc: []Prealloc{{size, 1}}}, true},
		"Headroom":    {Config{Headroom: size, Limit: size}, true},
	} {
		c.cfg.Debug = off
		h := testHeap(t, c.cfg)
		alloc := h.Alloc
		if c.touched {
			alloc = h.AllocRaw
		}
		b, err := alloc(size)
		require.NoError(t, err)
		freeAll(t, h, b)
		with, err := rss.Bytes()
		require.NoError(t, errors.Join(err, h.Close()))
		without, err := rss.Bytes()
		require.NoError(t, err)
		require.Equal(t, c.touched, with-without > size/2, name)
	}
}
