package core

import (
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// swapBlocks puts stamped blocks into random slots, and checks and frees what was there.
func swapBlocks(t *testing.T, a Allocator, slots []atomic.Pointer[modelBlock], seed uint64) {
	r := rand.New(rand.NewPCG(seed, 2))
	for i := range scaled(5000) {
		most := 1 << 10
		if i%64 == 0 {
			most = 200 << 10
		}
		b, err := a.Alloc(logUniform(r, most))
		if !assert.NoError(t, err) || !assert.True(t, payload.IsZero(b), "a new block is not zero") {
			return
		}
		block := &modelBlock{b, r.Uint64()}
		payload.Fill(b, block.seed)
		if old := slots[r.IntN(len(slots))].Swap(block); old != nil {
			assert.True(t, payload.Holds(old.data, old.seed), "a live block changed")
			assert.NoError(t, a.Free(old.data))
		}
	}
}

func TestStress(t *testing.T) {
	for name, cfg := range map[string]Config{
		"default": {},
		"eager":   {ReleaseAfter: time.Nanosecond, Headroom: 256 << 10},
		"full":    {ReleaseAfter: time.Nanosecond, Limit: 512 << 10},
	} {
		t.Run(name, func(t *testing.T) {
			setProcs(t, 16)
			h := testHeap(t, cfg)
			pin := mustAlloc(t, h, 1) // makes every Close fail
			slots := make([]atomic.Pointer[modelBlock], 512)
			done := repeatUntilDone(
				func() { assert.NoError(t, h.Trim()) },
				func() { assert.NoError(t, h.Verify()) },
				func() { assert.ErrorIs(t, h.Close(), errs.ErrLeaked) },
				func() { assert.GreaterOrEqual(t, h.Stats().Allocs, int64(1)) },
				func() { runtime.GOMAXPROCS(4 + rand.IntN(28)) },
				runtime.GC,
			)
			var workers sync.WaitGroup
			for seed := range uint64(12) {
				var a Allocator = h
				if seed%3 == 0 {
					a = h.NewCache() // dropped unclosed
				}
				workers.Go(func() { swapBlocks(t, a, slots, seed) })
			}
			workers.Wait()
			done()

			freeAll(t, h, pin)
			for i := range slots {
				freeAll(t, h, slots[i].Load().data)
			}
			s := h.Stats()
			require.Equal(t, [...]int64{0, 0, 1 + 12*int64(scaled(5000))}, [...]int64{s.LiveBlocks, s.LiveBytes, s.Allocs})
		})
	}
}

func TestCloseRacesWithUse(t *testing.T) {
	setProcs(t, 8)
	for range scaled(50) {
		h := testHeap(t, Config{})
		var workers sync.WaitGroup
		for i, n := range []int{16, 64, 5000, 100 << 10} {
			var a Allocator = h
			if i%2 == 0 {
				a = h.NewCache()
			}
			workers.Go(func() {
				for round := 0; ; round++ {
					b, err := a.Alloc(n)
					if err != nil {
						assert.ErrorIs(t, err, ErrClosed)
						return
					}
					b[n-1] = 1 // faults if Close unmapped a live block
					assert.NoError(t, a.Free(b))
					if round%16 == 0 {
						time.Sleep(time.Microsecond)
					}
				}
			})
		}
		time.Sleep(100 * time.Microsecond)
		for errors.Is(h.Close(), errs.ErrLeaked) {
			runtime.Gosched()
		}
		workers.Wait()
		require.Zero(t, h.Stats().Committed)
	}
}

func TestMemoryIsBoundedWhenOthersFree(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
	blocks := make(chan []byte, 100)
	var consumers sync.WaitGroup
	for _, a := range []Allocator{h, h.NewCache()} {
		consumers.Go(func() {
			for b := range blocks {
				assert.NoError(t, a.Free(b))
			}
		})
	}
	producer := h.NewCache()
	for range scaled(100_000) {
		blocks <- mustAlloc(t, producer, 1000)
	}
	close(blocks)
	consumers.Wait()
	require.Less(t, h.Stats().PeakCommitted, int64(1<<20+max(runtime.GOMAXPROCS(0), 16)*(160<<10)))
}

// Without the ordering of a Free before the Alloc that reuses its block, the race
// detector would report the accesses to notes.
func TestFreeHappensBeforeReuse(t *testing.T) {
	setProcs(t, 4)
	h := testHeap(t, Config{Debug: off, Prealloc: []Prealloc{{64, 1}}, NoFallback: true})
	var notes int
	var workers sync.WaitGroup
	for range 4 {
		workers.Go(func() {
			for served := 0; served < 100; runtime.Gosched() {
				if b, err := h.Alloc(64); err == nil {
					notes++
					served++
					assert.NoError(t, h.Free(b))
				}
			}
		})
	}
	workers.Wait()
	require.Equal(t, 400, notes)
}
