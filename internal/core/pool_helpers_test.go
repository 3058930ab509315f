package core

import (
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

// What holds for every way into a heap is tested here for pools too.

// Objects is a pool or one of its caches.
type Objects interface {
	Get() (unsafe.Pointer, error)
	Put(unsafe.Pointer) error
	Close() error
}

// NewPool makes a pool. Only the external tests can import that package, so they set it.
var NewPool func(h *Heap, size, capacity int) (p Objects, newCache func() Objects, err error)

type poolObject struct{ words [8]uint64 }

type objectSource[T any] interface {
	Get() (*T, error)
	Put(*T) error
}

type typedCache[T any] struct{ Objects }

func (c *typedCache[T]) Put(obj *T) error { return c.Objects.Put(unsafe.Pointer(obj)) }

func (c *typedCache[T]) Get() (*T, error) {
	obj, err := c.Objects.Get()
	return (*T)(obj), err
}

type typedPool[T any] struct {
	typedCache[T]
	newCache func() Objects
}

func (p *typedPool[T]) NewCache() *typedCache[T] { return &typedCache[T]{p.newCache()} }

func testPool[T any](t *testing.T, h *Heap, capacity int) *typedPool[T] {
	p, newCache, err := NewPool(h, mem.SizeOf[T](), capacity)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, p.Close()) })
	return &typedPool[T]{typedCache[T]{p}, newCache}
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

func addressOf[T any](obj *T) uintptr { return uintptr(unsafe.Pointer(obj)) }
