package core

import (
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
)

// These give a Pool the typed face that package offheap does.

type typedPool[T any] struct{ *Pool }

type typedCache[T any] struct{ *PoolCache }

type typedHooks[T any] struct {
	Construct func(*T) error
	Destroy   func(*T)
}

func newTypedPool[T any](h *Heap, capacity int, typed typedHooks[T]) (*typedPool[T], error) {
	var hooks PoolHooks
	if typed.Construct != nil {
		hooks.Construct = func(obj unsafe.Pointer) error { return typed.Construct((*T)(obj)) }
	}
	if typed.Destroy != nil {
		hooks.Destroy = func(obj unsafe.Pointer) { typed.Destroy((*T)(obj)) }
	}
	p, err := h.NewPool(max(mem.SizeOf[T](), 1), capacity, hooks)
	return &typedPool[T]{p}, err
}

func as[T any](obj unsafe.Pointer, err error) (*T, error) { return (*T)(obj), err }

func (p *typedPool[T]) Get() (*T, error)         { return as[T](p.Pool.Get()) }
func (p *typedPool[T]) Put(obj *T) error         { return p.Pool.Put(unsafe.Pointer(obj)) }
func (p *typedPool[T]) NewCache() *typedCache[T] { return &typedCache[T]{p.Pool.NewCache()} }
func (c *typedCache[T]) Get() (*T, error)        { return as[T](c.PoolCache.Get()) }
func (c *typedCache[T]) Put(obj *T) error        { return c.PoolCache.Put(unsafe.Pointer(obj)) }

func addressOf[T any](obj *T) uintptr { return uintptr(unsafe.Pointer(obj)) }
