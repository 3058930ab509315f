package core

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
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
