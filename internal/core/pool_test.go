package core

import (
	"errors"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
)

type poolObject struct{ words [8]uint64 }

type objectSource[T any] interface {
	Get() (*T, error)
	Put(*T) error
}

func testPool[T any](t *testing.T, h *Heap, capacity int) *typedPool[T] {
	p, err := newTypedPool(h, capacity, typedHooks[T]{})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.Close()) })
	return p
}

// eachPool runs f on each kind of pool, directly and through a PoolCache.
func eachPool[T any](t *testing.T, f func(t *testing.T, p *typedPool[T], src objectSource[T])) {
	for name, c := range map[string]struct {
		limit    int64
		capacity int
	}{"growing": {}, "fixed": {capacity: 1000}, "fallback": {limit: 1}} {
		t.Run(name, func(t *testing.T) {
			p := testPool[T](t, testHeap(t, Config{Limit: c.limit}), c.capacity)
			f(t, p, p)
		})
		t.Run(name+" cache", func(t *testing.T) {
			p := testPool[T](t, testHeap(t, Config{Limit: c.limit}), c.capacity)
			f(t, p, p.NewCache())
		})
	}
}

func getMany[T any](t *testing.T, src objectSource[T], n int) []*T {
	objs := make([]*T, n)
	for i := range objs {
		var err error
		objs[i], err = src.Get()
		require.NoError(t, err)
	}
	return objs
}

func putAll[T any](t *testing.T, src objectSource[T], objs ...*T) {
	for _, obj := range objs {
		require.NoError(t, src.Put(obj))
	}
}

func TestPoolObjectsAreZeroedAndCounted(t *testing.T) {
	eachPool(t, func(t *testing.T, p *typedPool[poolObject], src objectSource[poolObject]) {
		for round := range int64(3) {
			objs := getMany(t, src, 500)
			for _, obj := range objs {
				require.Zero(t, *obj)
				obj.words[7] = 1
			}
			s := p.Stats()
			require.Equal(t, [...]int64{500, 500 * (round + 1), 0}, [...]int64{s.Allocated, s.Total, s.Failed})
			require.InDelta(t, 500+64, s.Peak, 64)
			require.EqualValues(t, 500*64, p.heap.Stats().LiveBytes)
			putAll(t, src, append(objs, nil)...)
			require.Zero(t, p.Stats().Allocated)
		}
	})
}

func testPoolOf[T any](t *testing.T) {
	eachPool(t, func(t *testing.T, _ *typedPool[T], src objectSource[T]) {
		objs := getMany(t, src, 2)
		putAll(t, src, objs...)
		require.Error(t, src.Put(objs[0]))
	})
}

func TestPoolOfOddSizes(t *testing.T) {
	t.Run("empty", testPoolOf[struct{}])
	t.Run("large", testPoolOf[[100_000]byte])
}

func TestPoolRefusesBadArguments(t *testing.T) {
	h := testHeap(t, Config{})
	require.ErrorContains(t, second(newTypedPool(h, -1, typedHooks[int]{})), "PoolConfig.Capacity")
}

func TestPoolMisuse(t *testing.T) {
	eachPool(t, func(t *testing.T, p *typedPool[poolObject], src objectSource[poolObject]) {
		h := p.heap
		other := testPool[poolObject](t, h, 0)
		putAll(t, other, getMany(t, other, 2)...) // so that the fast paths are ready
		putAll(t, src, getMany(t, src, 2)...)
		obj, block := getMany(t, src, 1)[0], mustAlloc(t, h, 64)

		require.ErrorIs(t, other.Put(obj), errs.ErrInvalidFree)
		require.ErrorIs(t, h.Free(mem.Bytes(addressOf(obj), 64)), errs.ErrInvalidFree)
		require.ErrorIs(t, src.Put((*poolObject)(mem.Pointer(mem.Addr(block)))), errs.ErrInvalidFree)
		require.ErrorIs(t, src.Put(new(poolObject)), errs.ErrInvalidFree)
		require.ErrorIs(t, p.Close(), errs.ErrLeaked)
		require.EqualValues(t, 1, p.Stats().Allocated)

		putAll(t, src, obj)
		require.ErrorIs(t, src.Put(obj), errs.ErrDoubleFree)
		require.Zero(t, p.Stats().Allocated)
		freeAll(t, h, block)
	})
}

func TestClosedPool(t *testing.T) {
	eachPool(t, func(t *testing.T, p *typedPool[poolObject], src objectSource[poolObject]) {
		putAll(t, src, getMany(t, src, 5)...)
		require.NoError(t, p.Close())
		heir := testPool[poolObject](t, p.heap, 0) // gets the same number
		obj := getMany(t, heir, 1)[0]
		for _, src := range []objectSource[poolObject]{src, p.NewCache()} {
			require.ErrorIs(t, second(src.Get()), ErrClosed)
			require.ErrorIs(t, src.Put(obj), ErrClosed)
		}
		putAll(t, heir, obj)
	})
}

func TestPoolCacheCloseAndDrop(t *testing.T) {
	p := testPool[poolObject](t, testHeap(t, Config{}), 0)
	closed, dropped := p.NewCache(), p.NewCache()
	putAll(t, dropped, getMany(t, dropped, 5)...)
	objs := getMany(t, closed, 3)
	putAll(t, closed, objs[0])
	require.NoError(t, closed.Close())
	require.NoError(t, closed.Close())
	require.ErrorIs(t, second(closed.Get()), ErrClosed)
	require.ErrorIs(t, closed.Put(objs[1]), ErrClosed)

	require.Eventually(t, func() bool {
		runtime.GC()
		return p.credits.issued.Load() == 2
	}, time.Minute, time.Millisecond)
	require.EqualValues(t, 8, p.Stats().Total)
	putAll(t, p, objs[1:]...)
}

func TestPoolUnderTheHeapsLimit(t *testing.T) {
	p := testPool[poolObject](t, testHeap(t, Config{Prealloc: []Prealloc{{64, 3}}, NoFallback: true}), 10)
	objs := getMany(t, p, 3)
	require.ErrorIs(t, second(p.Get()), ErrExhausted)
	require.Equal(t, PoolStats{Allocated: 3, Available: 7, Peak: 3, Total: 3, Failed: 1}, p.Stats())
	putAll(t, p, objs...)
}

func TestPoolHooks(t *testing.T) {
	var refusal error
	var destroyed []int
	p, err := newTypedPool(testHeap(t, Config{}), 0, typedHooks[int]{
		Construct: func(n *int) error {
			*n += 7
			return refusal
		},
		Destroy: func(n *int) { destroyed = append(destroyed, *n) },
	})
	require.NoError(t, err)
	for _, src := range []objectSource[int]{p, p, p.NewCache()} {
		obj := getMany(t, src, 1)[0]
		putAll(t, src, obj)
		require.ErrorIs(t, src.Put(obj), errs.ErrDoubleFree)
		require.ErrorIs(t, src.Put(new(int)), errs.ErrInvalidFree)
	}
	refusal = errors.New("no")
	require.ErrorIs(t, second(p.Get()), refusal)
	require.Equal(t, []int{7, 7, 7}, destroyed)
	require.NoError(t, p.Close())
}

func TestPoolLetsGoOfADamagedObject(t *testing.T) {
	p := testPool[poolObject](t, testHeap(t, Config{Debug: off}), 1)
	obj := getMany(t, p, 1)[0]
	clear(headerBytes(mem.Bytes(addressOf(obj), 1)))
	require.ErrorIs(t, p.Put(obj), ErrCorrupt)
	require.ErrorIs(t, p.Put(obj), ErrCorrupt)
	require.EqualValues(t, 1, p.Stats().Available)
}

func TestPoolMakesNoGoAllocations(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	for _, capacity := range []int{0, 10} {
		p := testPool[poolObject](t, h, capacity)
		for _, src := range []objectSource[poolObject]{p, p.NewCache()} {
			require.Zero(t, testing.AllocsPerRun(100, func() {
				if obj, err := src.Get(); err != nil || src.Put(obj) != nil {
					t.Fail()
				}
			}))
		}
	}
}

func TestALargeObjectGetsABlockOfItsSize(t *testing.T) {
	h := testHeap(t, still)
	p := testPool[[100_000]byte](t, h, 0)
	objs := getMany(t, p, 1)
	require.EqualValues(t, 100_000, h.Stats().LiveBytes)
	putAll(t, p, objs...)
}

func TestPoolsCanComeAndGoForEver(t *testing.T) {
	h := testHeap(t, still)
	h.pools.next = depot.MaxPools - 2 // as if all the others were open
	kept := testPool[poolObject](t, h, 0)
	for range 100 {
		p := testPool[poolObject](t, h, 0)
		require.ErrorIs(t, second(newTypedPool(h, 0, typedHooks[int]{})), ErrExhausted)
		obj := getMany(t, p, 1)[0]
		require.ErrorIs(t, kept.Put(obj), errs.ErrInvalidFree)
		putAll(t, p, obj)
		require.NoError(t, p.Close())
	}
}

func TestAClosedPoolRefusesTheObjectsOfItsSuccessor(t *testing.T) {
	for _, capacity := range []int{0, 10} {
		h := testHeap(t, still)
		old := testPool[poolObject](t, h, capacity)
		oldCache := old.NewCache()
		putAll(t, old, getMany(t, oldCache, 5)...)
		putAll(t, oldCache, getMany(t, old, 5)...)
		require.NoError(t, old.Close())

		p := testPool[poolObject](t, h, capacity) // it takes over the number
		objs := getMany(t, p, 5)
		putAll(t, p, objs[1:]...)
		for _, src := range []objectSource[poolObject]{old, oldCache} {
			require.ErrorIs(t, src.Put(objs[0]), ErrClosed)
			require.ErrorIs(t, second(src.Get()), ErrClosed)
		}
		putAll(t, p, objs[0])
	}
}

var escapedObject *[24]byte

// Under the race detector, even forming a pointer to just before a Go object is fatal.
func TestPutFormsNoPointerBeforeAGoObject(t *testing.T) {
	setProcs(t, 1)
	p := testPool[[24]byte](t, testHeap(t, still), 0)
	for _, src := range []objectSource[[24]byte]{p, p.NewCache()} {
		putAll(t, src, getMany(t, src, 2)...)
		for range 1000 {
			escapedObject = new([24]byte)
			require.ErrorIs(t, src.Put(escapedObject), errs.ErrInvalidFree)
		}
	}
}
