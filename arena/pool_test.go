package arena_test

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
)

func newPool(t *testing.T, h *offheap.Heap, cfg arena.PoolConfig) *arena.Pool {
	t.Helper()
	p, err := arena.NewPool(h, cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p
}

func get(t *testing.T, p *arena.Pool) *arena.Arena {
	t.Helper()
	a, err := p.Get()
	require.NoError(t, err)
	return a
}

func TestPoolReusesChunksAcrossCollections(t *testing.T) {
	h := newHeap(t, at(debug.Off))
	p := newPool(t, h, arena.PoolConfig{})
	for range 4 {
		a := get(t, p)
		assert.Zero(t, a.Peak())
		b := alloc(t, a, 100)
		assert.True(t, all(b, 0))
		fill(b, 1)
		require.NoError(t, p.Put(a))
		runtime.GC()
		runtime.GC()
	}
	assert.EqualValues(t, 1, h.Stats().Allocs)
}

func TestPoolIsBounded(t *testing.T) {
	for maxIdle, kept := range map[int]int64{0: 64, 3: 3, -1: 0} {
		h := newHeap(t, at(debug.Off))
		p := newPool(t, h, arena.PoolConfig{MaxIdle: maxIdle, Arena: arena.Config{ChunkSize: 256, Retain: -1}})
		var out []*arena.Arena
		for range 100 {
			a := get(t, p)
			alloc(t, a, 1000)
			out = append(out, a)
		}
		for _, a := range out {
			require.NoError(t, p.Put(a))
		}
		assert.Equal(t, kept*256, h.Stats().LiveBytes)
	}
}

func TestALateUserCannotReachTheNextRequest(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		p := newPool(t, h, arena.PoolConfig{})
		late := get(t, p)
		mark := late.Mark()
		require.NoError(t, p.Put(late))
		next := get(t, p)
		next.Mark()
		alloc(t, next, 16)

		assert.ErrorIs(t, p.Put(late), offheap.ErrDoubleFree)         //offheapvet:ignore freed twice on purpose
		assert.ErrorIs(t, next.Release(mark), offheap.ErrInvalidFree) //offheapvet:ignore released late on purpose
		_, err := late.AllocRaw(16)                                   //offheapvet:ignore used late on purpose
		assert.ErrorIs(t, err, offheap.ErrClosed)
		late.Reset()
		assert.NoError(t, late.Close())

		assert.Equal(t, 16, next.Used())
		assert.EqualValues(t, 2, h.Stats().Faults)
		assert.NoError(t, p.Put(next))
	})
}

func TestPoolRefusesStrangers(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	p, other := newPool(t, h, arena.PoolConfig{}), newPool(t, h, arena.PoolConfig{})
	for _, a := range []*arena.Arena{newArena(t, h, arena.Config{}), get(t, other)} {
		assert.ErrorIs(t, p.Put(a), offheap.ErrInvalidFree)
		alloc(t, a, 1)
		assert.NoError(t, a.Close())
	}
	assert.NoError(t, p.Put(nil))
}

func TestPoolClose(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		p := newPool(t, h, arena.PoolConfig{})
		first := get(t, p)
		require.ErrorIs(t, p.Close(), offheap.ErrLeaked)
		second := get(t, p)
		require.NoError(t, p.Put(first))
		require.NoError(t, second.Close())

		require.NoError(t, p.Close())
		_, err := p.Get()
		assert.ErrorIs(t, err, offheap.ErrClosed)
		assert.NoError(t, h.Close())
	})
}

func TestAFailedGetLeavesNothingOut(t *testing.T) {
	cfg := at(debug.Off)
	cfg.Limit, cfg.NoFallback = 1<<20, true
	p := newPool(t, newHeap(t, cfg), arena.PoolConfig{Arena: arena.Config{Capacity: 2 << 20}})
	_, err := p.Get()
	assert.ErrorIs(t, err, offheap.ErrExhausted)
	assert.NoError(t, p.Close())
}

func TestOnlyOneOfManyPutsSucceeds(t *testing.T) {
	p := newPool(t, newHeap(t, offheap.Config{}), arena.PoolConfig{})
	for range 100 {
		a := get(t, p)
		var succeeded atomic.Int32
		var wg sync.WaitGroup
		for range 4 {
			wg.Go(func() {
				if p.Put(a) == nil {
					succeeded.Add(1)
				}
			})
		}
		wg.Wait()
		require.EqualValues(t, 1, succeeded.Load())
	}
}

func TestConcurrentRequestsShareNothing(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		p := newPool(t, h, arena.PoolConfig{MaxIdle: 3, Arena: arena.Config{ChunkSize: 256}})
		var wg sync.WaitGroup
		for worker := range 8 {
			wg.Go(func() {
				for i := range 200 {
					a, err := p.Get()
					if !assert.NoError(t, err) {
						return
					}
					b, err := a.Alloc(1 + 7*i)
					assert.NoError(t, err)
					assert.True(t, all(b, 0))
					fill(b, pattern(worker))
					runtime.Gosched()
					assert.True(t, all(b, pattern(worker)))
					assert.NoError(t, p.Put(a))
				}
			})
		}
		wg.Wait()
	})
}
