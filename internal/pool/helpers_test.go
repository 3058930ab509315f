package pool_test

import (
	"errors"
	"runtime"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// These tests go through package offheap, which adds only the types.

var off = debug.Config{Level: debug.Off}

// still is a heap in which nothing happens in the background.
var still = offheap.Config{Debug: off, ReleaseAfter: -1}

// testHeap returns a heap that must be sound and empty when the test ends.
func testHeap(t *testing.T, cfg offheap.Config) *offheap.Heap {
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, errors.Join(h.Verify(), h.Close())) })
	return h
}

type object struct{ words [8]uint64 }

// A source is a pool or one of its caches.
type source[T any] interface {
	Get() (*T, error)
	Put(*T) error
}

// A rig is a pool that must be empty when the test ends, and its heap.
type rig[T any] struct {
	*offheap.Pool[T]
	heap *offheap.Heap
}

func testPool[T any](t *testing.T, h *offheap.Heap, capacity int) rig[T] {
	p, err := offheap.NewPool[T](h, offheap.PoolConfig{Capacity: capacity})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.Close()) })
	return rig[T]{p, h}
}

// eachPool runs f on each kind of pool, directly and through a PoolCache.
func eachPool[T any](t *testing.T, f func(t *testing.T, p rig[T], src source[T])) {
	for name, c := range map[string]struct {
		limit    int64
		capacity int
	}{"growing": {}, "fixed": {capacity: 1000}, "fallback": {limit: 1}} {
		t.Run(name, func(t *testing.T) {
			p := testPool[T](t, testHeap(t, offheap.Config{Limit: c.limit}), c.capacity)
			f(t, p, p)
		})
		t.Run(name+" cache", func(t *testing.T) {
			p := testPool[T](t, testHeap(t, offheap.Config{Limit: c.limit}), c.capacity)
			f(t, p, p.NewCache())
		})
	}
}

func getMany[T any](t *testing.T, src source[T], n int) []*T {
	objs := make([]*T, n)
	for i := range objs {
		var err error
		objs[i], err = src.Get()
		require.NoError(t, err)
	}
	return objs
}

func putAll[T any](t *testing.T, src source[T], objs ...*T) {
	for _, obj := range objs {
		require.NoError(t, src.Put(obj))
	}
}

func second[T any](_ T, err error) error { return err }

func addressOf[T any](obj *T) uintptr { return uintptr(unsafe.Pointer(obj)) }

func setProcs(t *testing.T, n int) {
	before := runtime.GOMAXPROCS(n)
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}
