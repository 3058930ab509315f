package core

import (
	"math/bits"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/proc"
)

func TestAHeapUnderPressureRefusesNothingThatFreesHaveMadeRoomFor(t *testing.T) {
	const limit = 2 << 20
	h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
	c := h.NewCache()
	p := testPool[[1000]byte](t, h, 0)
	pc := p.NewCache()
	for _, n := range []int{256, 128 << 10, 4096, limit, 32 << 10, 320} {
		blocks := fill(t, h, n)
		require.Greater(t, len(blocks)*n, limit*85/100, "blocks of %d bytes", n)

		// One free makes room for exactly one request.
		last := len(blocks) - 1
		freeAll(t, c, blocks[last])
		blocks = append(blocks[:last], fill(t, h, n)...)
		require.Len(t, blocks, last+1)

		var elsewhere sync.WaitGroup
		elsewhere.Go(func() {
			freeAll(t, c, blocks[:last/2]...)
			freeAll(t, h, blocks[last/2:]...)
			putAll(t, pc, getMany(t, pc, 100)...)
		})
		elsewhere.Wait()
	}
}

// The workers' blocks always fit together, so none may be refused, whatever the others
// have left in caches or are giving back. Meanwhile the heap goes in and out of pressure.
func TestNoRequestThatFitsIsRefusedBesideOtherGoroutines(t *testing.T) {
	const workers, share = 4, 256 << 10
	setProcs(t, workers)
	for name, sizes := range map[string][]int{
		"runs":           {share, share, share / 2, 160 << 10, 40 << 10},
		"runs and slabs": {share, share, 64, 1000, 8 << 10},
	} {
		h := testHeap(t, Config{Limit: workers * share, NoFallback: true, Debug: off})
		freeAll(t, h, fill(t, h, share)...)
		done := repeatUntilDone(func() { elapse(h, time.Second) })
		var wg sync.WaitGroup
		for w := range workers {
			a := [...]Allocator{h, h.NewCache()}[w%2]
			wg.Go(func() {
				r := rand.New(rand.NewPCG(uint64(w), 1))
				for range scaled(10_000) {
					b, err := a.AllocRaw(sizes[r.IntN(len(sizes))])
					if !assert.NoError(t, err, name) {
						return
					}
					if r.IntN(2) == 0 {
						runtime.Gosched()
					}
					if err := a.Free(b); err != nil {
						t.Error(err)
					}
				}
			})
		}
		wg.Wait()
		done()
	}
}

func TestAFullHeapServesWhatEachGoroutineFrees(t *testing.T) {
	const workers = 4
	setProcs(t, workers)
	for name, cfg := range map[string]Config{
		"limit":  {Limit: 256 << 10, NoFallback: true, Debug: off},
		"static": {Prealloc: []Prealloc{{1000, workers}}, NoFallback: true, Debug: off},
	} {
		h := testHeap(t, cfg)
		blocks := fill(t, h, 1000)
		done := repeatUntilDone(func() { elapse(h, time.Second) }, func() { assert.NoError(t, h.Verify()) })
		var wg sync.WaitGroup
		for w := range workers {
			a := [...]Allocator{h, h.NewCache()}[w%2]
			wg.Go(func() {
				var err error
				for i := 0; i < scaled(10_000) && err == nil; i++ {
					if err = a.Free(blocks[w]); err == nil {
						blocks[w], err = [...]Allocator{a, h}[i/100%2].AllocRaw(1000)
					}
				}
				assert.NoError(t, err, name)
			})
		}
		wg.Wait()
		done()
		require.Empty(t, fill(t, h, 1000), name)
		freeAll(t, h, blocks...)
	}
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

// keepsCaches checks that a request is refused, and takes nothing from a cache.
func keepsCaches(t *testing.T, h *Heap, request func() error) {
	t.Helper()
	c := h.NewCache()
	bursts(t, c, 3, 10, 64)
	cached := h.Stats().Cached
	require.Positive(t, cached)
	require.ErrorIs(t, request(), ErrExhausted)
	require.Zero(t, h.pressure.rounds.Load())
	require.Equal(t, cached, h.Stats().Cached)
	require.NoError(t, c.Close())
}

func TestAHopelessRequestLeavesTheCachesOn(t *testing.T) {
	const limit, live, asked = 8 << 20, 4 << 20, 5 << 20
	for _, n := range []int{1024, 64 << 10, live + 1} {
		h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
		blocks := allocMany(t, h, max(live/n, 1), n)
		keepsCaches(t, h, func() error { return second(h.AllocRaw(asked)) })

		run := mustAlloc(t, h, 64<<10)
		keepsCaches(t, h, func() error { return second(h.Realloc(run, asked)) })
		freeAll(t, h, append(blocks, run)...)
	}
}

func TestASizeThatAStaticPoolLacksLeavesItsCachesOn(t *testing.T) {
	h := testHeap(t, Config{Prealloc: []Prealloc{{64, 1000}}, NoFallback: true, Debug: off})
	for _, n := range []int{16, 1000, 100 << 10} {
		keepsCaches(t, h, func() error { return second(h.AllocRaw(n)) })
	}
}

func TestASizeFarBeyondTheOSLeavesTheCachesOn(t *testing.T) {
	if bits.UintSize < 64 {
		t.Skip("no size is far beyond a region")
	}
	h, os := testHeapOnFakeOS(t, Config{Debug: off})
	os.FailWhen(func(_ string, size uintptr) bool { return size >= mem.MaxSize/2 })
	keepsCaches(t, h, func() error { return second(h.AllocRaw(mem.MaxSize / 2)) })
}

// Only emptying the caches shows that the survivors keep every slab.
func TestALargeRequestKeepsTheCachesOffOnlyBriefly(t *testing.T) {
	if proc.StopsTheWorld() {
		t.Skip("without an OS barrier, the caches stay off for longer")
	}
	h := testHeap(t, Config{Limit: 8 << 20, NoFallback: true, Debug: off})
	h.gate.stripes = h.gate.stripes[:1] // so that every request counts toward one total
	blocks := allocMany(t, h, 4<<10, 1024)
	for i := 0; i < len(blocks); i += 2 {
		freeAll(t, h, blocks[i])
		blocks[i] = nil
	}
	require.ErrorIs(t, second(h.AllocRaw(5<<20)), ErrExhausted)
	require.True(t, h.pressure.on.Load())

	elapse(h, minPressure/10)
	bursts(t, h, calmRequests/2, 1, 64)
	require.ErrorIs(t, second(h.AllocRaw(5<<20)), ErrExhausted)
	bursts(t, h, calmRequests/2, 1, 64)
	require.False(t, h.pressure.on.Load())
	freeAll(t, h, blocks...)
}

// A block that moves between caches while they are counted must not be counted twice.
func TestLeastLiveIsNeverTooHigh(t *testing.T) {
	const n = 64 << 10
	setProcs(t, 4)
	h := testHeap(t, still)
	caches := make([]*Cache, 16)
	for i := range caches {
		caches[i] = h.NewCache()
		bursts(t, caches[i], 3, 2, n)
	}
	b := mustAlloc(t, h, n)
	require.EqualValues(t, n, h.leastLive())

	var done atomic.Bool
	var mover sync.WaitGroup
	mover.Go(func() {
		defer done.Store(true)
		var err error
		for i := 0; i < scaled(200_000) && err == nil; i++ {
			if err = caches[i%len(caches)].Free(b); err == nil {
				b, err = caches[(i+1)%len(caches)].AllocRaw(n)
			}
		}
		assert.NoError(t, err)
	})
	var most int64
	for ; !done.Load(); runtime.Gosched() {
		most = max(most, h.leastLive())
	}
	mover.Wait()
	freeAll(t, h, b)
	require.LessOrEqual(t, most, int64(n))
}

func TestAHopelessRequestLeavesTheQuarantine(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level debug.Config) {
		h := testHeap(t, Config{Limit: 8 << 20, NoFallback: true, Debug: level})
		live := mustAlloc(t, h, 4<<20)
		freeAll(t, h, mustAlloc(t, h, 100<<10))
		held := h.pages.Held()
		for _, n := range []int{5 << 20, 1 << 30} {
			require.ErrorIs(t, second(h.AllocRaw(n)), ErrExhausted)
			require.Equal(t, held, h.pages.Held(), "after a request for %d bytes", n)
		}
		require.Zero(t, h.pressure.rounds.Load())
		freeAll(t, h, live)
	})
}
