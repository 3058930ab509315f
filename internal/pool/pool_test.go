package pool_test

import (
	"bytes"
	"errors"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

func TestPoolObjectsAreZeroedAndCounted(t *testing.T) {
	eachPool(t, func(t *testing.T, p rig[object], src source[object]) {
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
	eachPool(t, func(t *testing.T, _ rig[T], src source[T]) {
		objs := getMany(t, src, 2)
		putAll(t, src, objs...)
		require.Error(t, src.Put(objs[0]))
	})
}

func testZeroed[T comparable](t *testing.T) {
	p := testPool[T](t, testHeap(t, still), 0)
	c := p.NewCache()
	for range 5 {
		objs := getMany(t, c, 20)
		for _, obj := range objs {
			require.Zero(t, *obj)
			b := mem.Bytes(addressOf(obj), mem.SizeOf[T]())
			copy(b, bytes.Repeat([]byte{0xff}, len(b)))
		}
		putAll(t, c, objs...)
	}
}

// A store too far would damage the next block's header.
func TestTheFastPathClearsObjectsOfEachSize(t *testing.T) {
	for _, test := range []func(*testing.T){
		testZeroed[[1]byte], testZeroed[[16]byte], testZeroed[[17]byte], testZeroed[[32]byte], testZeroed[[33]byte],
		testZeroed[[48]byte], testZeroed[[49]byte], testZeroed[[64]byte], testZeroed[[65]byte],
	} {
		test(t)
	}
}

func TestPoolOfOddSizes(t *testing.T) {
	t.Run("empty", testPoolOf[struct{}])
	t.Run("large", testPoolOf[[100_000]byte])
}

func TestPoolRefusesBadArguments(t *testing.T) {
	h := testHeap(t, offheap.Config{})
	require.ErrorContains(t, second(offheap.NewPool[int](h, offheap.PoolConfig{Capacity: -1})), "PoolConfig.Capacity")
}

func TestPoolMisuse(t *testing.T) {
	eachPool(t, func(t *testing.T, p rig[object], src source[object]) {
		h := p.heap
		other := testPool[object](t, h, 0)
		putAll(t, other, getMany(t, other, 2)...) // so that the fast paths are ready
		putAll(t, src, getMany(t, src, 2)...)
		obj, block := getMany(t, src, 1)[0], offheap.Must(h.Alloc(64))

		require.ErrorIs(t, other.Put(obj), offheap.ErrInvalidFree)
		require.ErrorIs(t, h.Free(mem.Bytes(addressOf(obj), 64)), offheap.ErrInvalidFree)
		require.ErrorIs(t, src.Put((*object)(mem.Pointer(mem.Addr(block)))), offheap.ErrInvalidFree)
		require.ErrorIs(t, src.Put(new(object)), offheap.ErrInvalidFree)
		require.ErrorIs(t, p.Close(), offheap.ErrLeaked)
		require.EqualValues(t, 1, p.Stats().Allocated)

		putAll(t, src, obj)
		require.ErrorIs(t, src.Put(obj), offheap.ErrDoubleFree)
		require.Zero(t, p.Stats().Allocated)
		require.NoError(t, h.Free(block))
	})
}

func TestClosedPool(t *testing.T) {
	eachPool(t, func(t *testing.T, p rig[object], src source[object]) {
		putAll(t, src, getMany(t, src, 5)...)
		require.NoError(t, p.Close())
		heir := testPool[object](t, p.heap, 0) // gets the same number
		obj := getMany(t, heir, 1)[0]
		for _, src := range []source[object]{src, p.NewCache()} {
			require.ErrorIs(t, second(src.Get()), offheap.ErrClosed)
			require.ErrorIs(t, src.Put(obj), offheap.ErrClosed)
		}
		putAll(t, heir, obj)
	})
}

func TestPoolCacheCloseAndDrop(t *testing.T) {
	p := testPool[object](t, testHeap(t, still), 0)
	closed, dropped := p.NewCache(), p.NewCache()
	putAll(t, dropped, getMany(t, dropped, 5)...)
	objs := getMany(t, closed, 3)
	putAll(t, closed, objs[0])
	require.NoError(t, closed.Close())
	require.NoError(t, closed.Close())
	require.ErrorIs(t, second(closed.Get()), offheap.ErrClosed)
	require.ErrorIs(t, closed.Put(objs[1]), offheap.ErrClosed)

	require.Eventually(t, func() bool {
		runtime.GC()
		return p.heap.Stats().Cached == 0
	}, time.Minute, time.Millisecond)
	s := p.Stats()
	require.Equal(t, [...]int64{2, 8}, [...]int64{s.Allocated, s.Total})
	putAll(t, p, objs[1:]...)
}

func TestPoolUnderTheHeapsLimit(t *testing.T) {
	p := testPool[object](t, testHeap(t, offheap.Config{Prealloc: []offheap.Prealloc{{Size: 64, Count: 3}}, NoFallback: true}), 10)
	objs := getMany(t, p, 3)
	require.ErrorIs(t, second(p.Get()), offheap.ErrExhausted)
	require.Equal(t, offheap.PoolStats{Allocated: 3, Available: 7, Peak: 3, Total: 3, Failed: 1}, p.Stats())
	putAll(t, p, objs...)
}

func TestPoolHooks(t *testing.T) {
	var refusal error
	var destroyed []int
	p, err := offheap.NewPoolWithHooks(testHeap(t, offheap.Config{}), offheap.PoolConfig{}, offheap.PoolHooks[int]{
		Construct: func(n *int) error {
			*n += 7
			return refusal
		},
		Destroy: func(n *int) { destroyed = append(destroyed, *n) },
	})
	require.NoError(t, err)
	for _, src := range []source[int]{p, p, p.NewCache()} {
		obj := getMany(t, src, 1)[0]
		putAll(t, src, obj)
		require.ErrorIs(t, src.Put(obj), offheap.ErrDoubleFree)
		require.ErrorIs(t, src.Put(new(int)), offheap.ErrInvalidFree)
	}
	refusal = errors.New("no")
	require.ErrorIs(t, second(p.Get()), refusal)
	require.Equal(t, []int{7, 7, 7}, destroyed)
	require.NoError(t, p.Close())
}

func TestPoolLetsGoOfADamagedObject(t *testing.T) {
	p := testPool[object](t, testHeap(t, offheap.Config{Debug: off}), 1)
	obj := getMany(t, p, 1)[0]
	clear(mem.Bytes(addressOf(obj)-16, 16))
	require.ErrorIs(t, p.Put(obj), offheap.ErrCorrupt)
	require.ErrorIs(t, p.Put(obj), offheap.ErrCorrupt)
	require.EqualValues(t, 1, p.Stats().Available)
}

func TestPoolMakesNoGoAllocations(t *testing.T) {
	h := testHeap(t, offheap.Config{Debug: off})
	for _, capacity := range []int{0, 10} {
		p := testPool[object](t, h, capacity)
		for _, src := range []source[object]{p, p.NewCache()} {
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

func TestAClosedPoolRefusesTheObjectsOfItsSuccessor(t *testing.T) {
	for _, capacity := range []int{0, 10} {
		h := testHeap(t, still)
		old := testPool[object](t, h, capacity)
		oldCache := old.NewCache()
		putAll(t, old, getMany(t, oldCache, 5)...)
		putAll(t, oldCache, getMany(t, old, 5)...)
		require.NoError(t, old.Close())

		p := testPool[object](t, h, capacity) // it takes over the number
		objs := getMany(t, p, 5)
		putAll(t, p, objs[1:]...)
		for _, src := range []source[object]{old, oldCache} {
			require.ErrorIs(t, src.Put(objs[0]), offheap.ErrClosed)
			require.ErrorIs(t, second(src.Get()), offheap.ErrClosed)
		}
		putAll(t, p, objs[0])
	}
}

func TestAPoolOnAClosedHeap(t *testing.T) {
	h := offheap.Must(offheap.NewHeap(still))
	p := testPool[object](t, h, 0)
	putAll(t, p, getMany(t, p, 100)...)
	require.NoError(t, h.Close())
	require.ErrorIs(t, second(p.Get()), offheap.ErrClosed)
	require.ErrorIs(t, second(p.NewCache().Get()), offheap.ErrClosed)
	require.ErrorIs(t, second(offheap.NewPool[int](h, offheap.PoolConfig{})), offheap.ErrClosed)
	require.EqualValues(t, 100, p.Stats().Total)
}

// A fault on a pinned goroutine would kill the process.
func TestANilPoolPanicsLikeAnyOther(t *testing.T) {
	for _, p := range []*offheap.Pool[int]{nil, {}} {
		require.Panics(t, func() { _, _ = p.Get() })
		require.Panics(t, func() { _ = p.Put(new(int)) }) //offheapvet:ignore a bad Put on purpose
	}
}

var escapedObject *[24]byte

// Under the race detector, even forming a pointer to just before a Go object is fatal.
func TestPutFormsNoPointerBeforeAGoObject(t *testing.T) {
	setProcs(t, 1)
	p := testPool[[24]byte](t, testHeap(t, still), 0)
	for _, src := range []source[[24]byte]{p, p.NewCache()} {
		putAll(t, src, getMany(t, src, 2)...)
		for range 1000 {
			escapedObject = new([24]byte)
			require.ErrorIs(t, src.Put(escapedObject), offheap.ErrInvalidFree)
		}
	}
}
