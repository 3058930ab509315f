package offheap_test

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// onEveryExit runs test with each way in which a callback can fail to return.
func onEveryExit(t *testing.T, test func(t *testing.T, exit func())) {
	t.Run("panic", func(t *testing.T) { test(t, func() { panic("from a callback") }) })
	t.Run("Goexit", func(t *testing.T) { test(t, runtime.Goexit) })
}

// returns reports whether f does, rather than panic or end its goroutine.
func returns(f func()) (returned bool) {
	var wg sync.WaitGroup
	wg.Go(func() {
		defer func() { _ = recover() }()
		f()
		returned = true
	})
	wg.Wait()
	return returned
}

// A source is a Pool or a PoolCache.
type source[T any] interface {
	Get() (*T, error)
	Put(*T) error
}

// A poolRig is a pool, and one way into it.
type poolRig[T any] struct {
	source[T]
	heap *offheap.Heap
	pool *offheap.Pool[T]
}

// onEveryPool runs test on each kind of pool, which must then be empty.
func onEveryPool[T any](t *testing.T, hooks offheap.PoolHooks[T], test func(*testing.T, poolRig[T])) {
	for name, c := range map[string]struct {
		limit    int64
		capacity int
		cached   bool
	}{
		"growing": {}, "fixed": {capacity: 2}, "fallback": {limit: 1, capacity: 2},
		"growing cache": {cached: true}, "fixed cache": {capacity: 2, cached: true},
	} {
		t.Run(name, func(t *testing.T) {
			h := typedHeap(t, offheap.Config{Limit: c.limit})
			p := offheap.Must(offheap.NewPoolWithHooks(h, offheap.PoolConfig{Capacity: c.capacity}, hooks))
			rig := poolRig[T]{p, h, p}
			if c.cached {
				rig.source = p.NewCache()
			}
			test(t, rig)
			assert.Zero(t, p.Stats().Allocated)
			assert.NoError(t, errors.Join(h.Verify(), p.Close()))
		})
	}
}

func TestAConstructThatDoesNotReturnLosesNothing(t *testing.T) {
	onEveryExit(t, func(t *testing.T, exit func()) {
		var exits bool
		hooks := offheap.PoolHooks[int]{Construct: func(*int) error {
			if exits {
				exit()
			}
			return nil
		}}
		onEveryPool(t, hooks, func(t *testing.T, p poolRig[int]) {
			exits = true
			for range 5 {
				require.False(t, returns(func() { _, _ = p.Get() }))
			}
			exits = false
			a, b := offheap.Must(p.Get()), offheap.Must(p.Get())
			assert.EqualValues(t, 2, p.pool.Stats().Total)
			require.NoError(t, errors.Join(p.Put(a), p.Put(b)))
		})
	})
}

func TestADestroyThatDoesNotReturnLosesNothing(t *testing.T) {
	onEveryExit(t, func(t *testing.T, exit func()) {
		onEveryPool(t, offheap.PoolHooks[int]{Destroy: func(*int) { exit() }}, func(t *testing.T, p poolRig[int]) {
			for range 5 {
				obj := offheap.Must(p.Get())
				require.False(t, returns(func() { _ = p.Put(obj) }))
				require.ErrorIs(t, p.Put(obj), offheap.ErrDoubleFree)
			}
		})
	})
}

func TestAHookCannotPutItsOwnObject(t *testing.T) {
	var rig poolRig[int]
	var results []error
	putOwn := func(obj *int) {
		if results = append(results, nil); len(results) < 10 { // or else it would never end
			results[len(results)-1] = rig.Put(obj)
		}
	}
	hooks := offheap.PoolHooks[int]{Construct: func(obj *int) error { putOwn(obj); return nil }, Destroy: putOwn}
	onEveryPool(t, hooks, func(t *testing.T, p poolRig[int]) {
		rig, results = p, nil
		obj := offheap.Must(p.Get())
		require.EqualValues(t, 1, p.heap.Stats().LiveBlocks)
		require.NoError(t, p.Put(obj))
		require.Len(t, results, 2)
		for _, err := range results {
			assert.ErrorIs(t, err, offheap.ErrDoubleFree)
		}
		assert.EqualValues(t, 2, p.heap.Stats().Faults)
	})
}

type link struct{ next offheap.Ptr[link] }

// Destroy frees the rest of a list, which here leads back to where it began.
func TestDestroyMayPutOtherObjects(t *testing.T) {
	var rig poolRig[link]
	var results []error
	hooks := offheap.PoolHooks[link]{Destroy: func(l *link) {
		err := rig.Put(l.next.Get())
		results = append(results, err)
	}}
	onEveryPool(t, hooks, func(t *testing.T, p poolRig[link]) {
		rig, results = p, nil
		a, b := offheap.Must(p.pool.GetPtr()), offheap.Must(p.pool.GetPtr())
		a.Get().next, b.Get().next = b, a
		require.NoError(t, p.Put(a.Get()))
		require.Len(t, results, 2)
		assert.ErrorIs(t, results[0], offheap.ErrDoubleFree)
		assert.NoError(t, results[1])
	})
}

func TestAHookCannotCloseWhatItRunsOn(t *testing.T) {
	var rig poolRig[int]
	var results []error
	closeAll := func(*int) { results = append(results, rig.pool.Close(), rig.heap.Close()) }
	hooks := offheap.PoolHooks[int]{Construct: func(obj *int) error { closeAll(obj); return nil }, Destroy: closeAll}
	onEveryPool(t, hooks, func(t *testing.T, p poolRig[int]) {
		rig, results = p, nil
		require.NoError(t, p.Put(offheap.Must(p.Get())))
		require.Len(t, results, 4)
		for _, err := range results {
			assert.ErrorIs(t, err, offheap.ErrLeaked)
		}
	})
}

func TestAHookMayCloseThePoolCacheThatCalledIt(t *testing.T) {
	for _, capacity := range []int{0, 1} {
		var c *offheap.PoolCache[int]
		p := offheap.Must(offheap.NewPoolWithHooks(typedHeap(t, offheap.Config{}), offheap.PoolConfig{Capacity: capacity},
			offheap.PoolHooks[int]{
				Construct: func(*int) error { return c.Close() },
				Destroy:   func(*int) { assert.NoError(t, c.Close()) },
			}))
		c = p.NewCache()
		obj := offheap.Must(c.Get())
		c = p.NewCache()
		require.NoError(t, c.Put(obj))
		s := p.Stats()
		assert.Equal(t, [...]int64{0, 1}, [...]int64{s.Allocated, s.Total})
		require.NoError(t, p.Close())
	}
}

func TestAFailedConstructIsNotCounted(t *testing.T) {
	var refusal error
	onEveryPool(t, offheap.PoolHooks[int]{Construct: func(*int) error { return refusal }}, func(t *testing.T, p poolRig[int]) {
		for served := range int64(2) {
			refusal = errors.New("not today")
			for range 5 {
				_, err := p.Get()
				require.ErrorIs(t, err, refusal)
			}
			s := p.pool.Stats()
			assert.Equal(t, offheap.PoolStats{Available: s.Available, Peak: s.Peak, Total: served}, s)
			assert.Equal(t, served, min(s.Peak, 1)) // a growing pool's may be too high once it has served
			refusal = nil
			require.NoError(t, p.Put(offheap.Must(p.Get())))
		}
	})
}

func TestPoolObjectsAreZeroInTheirPaddingToo(t *testing.T) {
	type padded struct {
		A uint8
		B uint64
		C uint8
	}
	onEveryPool(t, offheap.PoolHooks[padded]{}, func(t *testing.T, p poolRig[padded]) {
		for seed := range uint64(20) {
			obj := offheap.Must(p.Get())
			whole := unsafe.Slice((*byte)(unsafe.Pointer(obj)), unsafe.Sizeof(*obj))
			require.Equal(t, make([]byte, len(whole)), whole)
			payload.Fill(whole, seed)
			require.NoError(t, p.Put(obj))
		}
	})
}

// Together the goroutines never hold more than workers*each objects. So a pool of that
// capacity may never refuse, and a larger one may never show a higher peak.
func TestCapacityAndPeakAreExactUnderContention(t *testing.T) {
	const workers, each = 6, 3
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(workers))
	for _, capacity := range []int{workers*each - 5, workers * each, 1000} {
		p := offheap.Must(offheap.NewPool[int](typedHeap(t, offheap.Config{}), offheap.PoolConfig{Capacity: capacity}))
		var out, served, refused atomic.Int64
		var wg sync.WaitGroup
		for w := range workers {
			sources := [...]source[int]{p, p.NewCache()}
			wg.Go(func() {
				for round := range 500 {
					var held []*int
					for range each {
						obj, err := sources[(w+round)%2].Get()
						if err != nil {
							refused.Add(1)
							continue
						}
						served.Add(1)
						assert.LessOrEqual(t, out.Add(1), min(int64(capacity), p.Stats().Peak))
						held = append(held, obj)
					}
					runtime.Gosched()
					for _, obj := range held {
						out.Add(-1)
						assert.NoError(t, sources[w%2].Put(obj))
					}
				}
			})
		}
		wg.Wait()

		s := p.Stats()
		assert.Equal(t, offheap.PoolStats{Available: int64(capacity), Peak: s.Peak, Total: served.Load(), Failed: refused.Load()}, s)
		assert.LessOrEqual(t, s.Peak, int64(min(capacity, workers*each)))
		if capacity >= workers*each {
			assert.Zero(t, s.Failed)
		}
		require.NoError(t, p.Close())
	}
}
