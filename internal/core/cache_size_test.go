package core

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/proc"
)

// bursts takes count blocks of n bytes and frees them, several times over.
func bursts(t *testing.T, a Allocator, times, count, n int) {
	for range times {
		freeAll(t, a, allocMany(t, a, count, n)...)
	}
}

func TestACacheGrowsWithUseAndEmptiesWhenIdle(t *testing.T) {
	for _, n := range []int{16 << 10, 256 << 10} {
		h := testHeap(t, Config{Debug: off})
		c := h.NewCache()
		for range 2 {
			bursts(t, c, 1, 32, n)
			require.Less(t, h.Stats().Cached, int64(16*n), "one burst shows no need")
			bursts(t, c, 20, 32, n)
			require.GreaterOrEqual(t, h.Stats().Cached, int64(32*n))
			elapse(h, 5*time.Second)
			require.Zero(t, h.Stats().Cached+h.Stats().Committed)
		}
		require.NoError(t, c.Close())
	}
}

func TestABusyHeapTakesBackWhatACacheNoLongerUses(t *testing.T) {
	if proc.StopsTheWorld() {
		t.Skip("without an OS barrier, a few MiB are not worth a stop")
	}
	for name, goOn := range map[string]func(h *Heap, c *Cache){
		"another cache is busy": func(h *Heap, _ *Cache) { bursts(t, h, 1, 1, 64) },
		"another size is busy":  func(_ *Heap, c *Cache) { bursts(t, c, 1, 1, 64) },
		"the bursts are small":  func(_ *Heap, c *Cache) { bursts(t, c, 1, 2, 256<<10) },
	} {
		h := testHeap(t, Config{Debug: off})
		c := h.NewCache()
		bursts(t, c, 20, 32, 256<<10)
		require.GreaterOrEqual(t, h.Stats().Cached, int64(8<<20))
		for range 100 {
			goOn(h, c)
			elapse(h, 100*time.Millisecond)
		}
		assert.Less(t, h.Stats().Committed, int64(1<<20), name)
		require.NoError(t, c.Close())
	}
}

// Each cache alone would come to hold its whole burst, and all of them 300 MiB or more.
func TestManyCachesDoNotMultiplyMemory(t *testing.T) {
	for _, c := range []struct{ caches, count, n int }{{scaled(10_000), 2, 16 << 10}, {64, 32, 256 << 10}} {
		h := testHeap(t, still)
		caches := make([]*Cache, c.caches)
		for i := range caches {
			caches[i] = h.NewCache()
			bursts(t, caches[i], 3, c.count, c.n)
		}
		assert.Less(t, h.Stats().PeakCommitted, int64(64<<20), "%+v", c)
		for _, c := range caches {
			require.NoError(t, c.Close())
		}
	}
}

func TestManyProcessorsDoNotMultiplyMemory(t *testing.T) {
	if testing.Short() {
		t.Skip("spins on 64 threads")
	}
	setProcs(t, 64)
	h := testHeap(t, still)
	var turn sync.Mutex // so that only one burst is ever live
	var started, workers sync.WaitGroup
	started.Add(64)
	for range 64 {
		workers.Go(func() {
			started.Done()
			started.Wait()
			for range 4 {
				for !turn.TryLock() { // a goroutine that slept would give up its processor
					runtime.Gosched()
				}
				bursts(t, h, 3, 32, 256<<10)
				turn.Unlock()
			}
		})
	}
	workers.Wait()
	assert.Less(t, h.Stats().PeakCommitted, int64(64<<20))
}

func TestGrowingABlockInPlaceDoesNotStopTheCaching(t *testing.T) {
	h := testHeap(t, still)
	c := h.NewCache()
	const rounds, pairs = 50, 100
	for range rounds {
		b, err := h.Realloc(mustAlloc(t, c, 200<<10), 1600<<10)
		require.NoError(t, err)
		freeAll(t, c, b)
		bursts(t, c, pairs, 1, 64<<10)
	}
	require.Less(t, h.Stats().CacheMisses, int64(rounds*pairs/4))
}

func TestCachesLeaveMostOfALimitFree(t *testing.T) {
	const limit = 4 << 20
	h := testHeap(t, Config{Debug: off, Limit: limit, NoFallback: true})
	for i := range 40 {
		c := h.NewCache()
		defer runtime.KeepAlive(c)
		bursts(t, c, 10, 8, 4<<10<<(i%6))
		require.LessOrEqual(t, h.Stats().Cached, int64(limit/4))
	}
	require.Positive(t, h.Stats().Cached)
	require.Zero(t, h.pressure.rounds.Load(), "the caches caused a shortage")
}

// A steadyWork keeps so many blocks live, and replaces one at random or all at once.
type steadyWork struct {
	live, least, most int
	burst             bool
}

// step makes about 4,000 calls.
func (w steadyWork) step(t *testing.T, a Allocator, r *rand.Rand, blocks [][]byte) {
	if w.burst {
		bursts(t, a, 2000/w.live, w.live, w.least)
		return
	}
	for range 2000 {
		i := r.IntN(len(blocks))
		err := a.Free(blocks[i])
		if err == nil {
			blocks[i], err = a.AllocRaw(w.least + r.IntN(w.most-w.least+1))
		}
		if err != nil {
			t.Error(err)
			return
		}
	}
}

// A goroutine that moves to another processor finds a cold cache, so the count is taken
// over one stretch of work after another, until the heap has settled.
func TestSteadyWorkSeldomMissesItsCache(t *testing.T) {
	for _, w := range []steadyWork{
		{1, 64, 64, true}, {1000, 16, 1 << 10, false}, {256, 4 << 10, 32 << 10, false}, {256, 32 << 10, 1 << 20, false},
		{32, 16 << 10, 16 << 10, true}, {32, 32 << 10, 32 << 10, true}, {32, 64 << 10, 64 << 10, true}, {32, 256 << 10, 256 << 10, true},
	} {
		if w.most >= 1<<20 && (testing.Short() || bits.UintSize < 64) {
			continue
		}
		for _, c := range []struct {
			procs, workers int
			owned          bool
		}{{1, 1, false}, {2, 2, false}, {64, 2, false}, {2, 2, true}} {
			if testing.Short() && c.workers > 1 {
				continue
			}
			t.Run(fmt.Sprintf("%+v/%+v", w, c), func(t *testing.T) {
				setProcs(t, c.procs)
				h := testHeap(t, Config{Debug: off})
				steps := make([]func(), c.workers)
				for i := range steps {
					var a Allocator = h
					if c.owned {
						a = h.NewCache()
					}
					r, blocks := rand.New(rand.NewPCG(uint64(i), 1)), make([][]byte, w.live)
					defer func() { freeAll(t, a, blocks...) }()
					steps[i] = func() {
						for range 5 {
							w.step(t, a, r, blocks)
						}
					}
				}

				var perThousand []int64
				for range 30 {
					before := h.Stats()
					var workers sync.WaitGroup
					for _, step := range steps {
						workers.Go(step)
					}
					workers.Wait()
					after := h.Stats()
					calls, misses := after.Allocs+after.Frees-before.Allocs-before.Frees, after.CacheMisses-before.CacheMisses
					if perThousand = append(perThousand, misses*1000/calls); misses*100 <= calls {
						return
					}
					elapse(h, 10*time.Millisecond)
				}
				t.Errorf("misses in 1,000 calls: %v", perThousand)
			})
		}
	}
}

func TestACacheHoldsABoundedAmount(t *testing.T) {
	h := testHeap(t, still)
	c := h.NewCache()
	freeAll(t, c, allocMany(t, c, 10_000, 1000)...)
	s := h.Stats()
	require.Less(t, s.Committed-s.Idle, int64(2<<20))

	for n := 2 << 20; n <= 4<<20; n += 256 << 10 {
		freeAll(t, c, mustAlloc(t, c, n))
	}
	s = h.Stats()
	require.Less(t, s.Committed-s.Idle, int64(10<<20))
	require.NoError(t, c.Close())
}
