package offheap

import (
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
	"github.com/offheap/offheap/internal/pool"
	"github.com/offheap/offheap/internal/typecheck"
)

// PoolConfig configures a [Pool].
type PoolConfig struct {
	// Capacity is the most objects that may be in use at once. With 0 there is no
	// limit. It reserves no memory; use [Config.Prealloc] for that.
	Capacity int
}

// PoolHooks are functions that a [Pool] calls on its objects, with no lock held.
// Either may be nil. If one panics, its object is freed. A hook may use the pool,
// but a Put of the hook's own object is refused.
type PoolHooks[T any] struct {
	// Construct prepares a zeroed object for Get. If it fails, so does Get.
	Construct func(*T) error
	// Destroy runs when Put has found the object valid, before it is freed.
	Destroy func(*T)
}

// The engine deals in untyped blocks. Taking one for a T is sound because it has T's
// size, is aligned for any type, and need not be scanned: T holds no pointers.

func (h PoolHooks[T]) untyped() (hooks pool.Hooks) {
	if h.Construct != nil {
		hooks.Construct = func(obj unsafe.Pointer) error { return h.Construct((*T)(obj)) }
	}
	if h.Destroy != nil {
		hooks.Destroy = func(obj unsafe.Pointer) { h.Destroy((*T)(obj)) }
	}
	return hooks
}

// PoolStats describes a pool, in numbers of objects. It is exact when no other call
// on the pool is running.
type PoolStats struct {
	Allocated int64 // in use now
	Available int64 // Capacity less Allocated, or without a Capacity, the free blocks that the heap has ready
	Peak      int64 // most in use at once; without a Capacity, up to 64 too high for each processor or PoolCache
	Total     int64 // ever handed out
	Failed    int64 // Gets that found no capacity or no memory
}

// A Pool hands out objects of one type, which must hold no Go pointers. It is safe
// for concurrent use, and most calls take no lock.
//
// Its objects are blocks of its heap, so the heap's limit, fallback, statistics and
// debug level apply to them. Only this pool can take them back. Free objects wait
// in per-processor caches and not on a shared lock-free list, so there is no ABA
// problem.
type Pool[T any] struct {
	_      nocopy.Marker
	engine *pool.Pool
}

// NewPool returns a pool of T on h. It fails with [ErrPointers] if T holds a Go
// pointer. Close the pool when it is finished.
func NewPool[T any](h *Heap, cfg PoolConfig) (*Pool[T], error) {
	return NewPoolWithHooks(h, cfg, PoolHooks[T]{})
}

// NewPoolWithHooks is [NewPool] with hooks.
func NewPoolWithHooks[T any](h *Heap, cfg PoolConfig, hooks PoolHooks[T]) (*Pool[T], error) {
	if err := typecheck.PointerFree[T](); err != nil {
		return nil, err
	}
	// An empty type gets a byte, so that its objects can be told apart.
	p, err := pool.New(h.core, max(mem.SizeOf[T](), 1), cfg.Capacity, hooks.untyped())
	if err != nil {
		return nil, err
	}
	return &Pool[T]{engine: p}, nil
}

// Get returns a zeroed object. It fails with [ErrExhausted] if Capacity objects are
// in use, or if the heap has no memory.
func (p *Pool[T]) Get() (*T, error) {
	obj, err := p.engine.Get()
	return (*T)(obj), err
}

// GetPtr is like [Pool.Get], but returns a [Ptr], which other off-heap objects can
// hold. Give the object back with Put(ptr.Get()).
func (p *Pool[T]) GetPtr() (Ptr[T], error) { return ptrTo(p.Get()) }

// Put gives back an object from Get. It refuses a second Put with [ErrDoubleFree],
// and any other pointer with [ErrInvalidFree]. Put(nil) does nothing.
func (p *Pool[T]) Put(obj *T) error { return p.engine.Put(unsafe.Pointer(obj)) }

// Stats returns the pool's statistics.
func (p *Pool[T]) Stats() PoolStats { return PoolStats(p.engine.Stats()) }

// Close closes the pool and its PoolCaches. If objects are still in use it returns
// [ErrLeaked] instead, and the pool stays usable.
func (p *Pool[T]) Close() error { return p.engine.Close() }

// A PoolCache serves a [Pool]'s objects slightly faster than the pool itself does,
// but only one goroutine may use it at a time. The objects belong to the pool, so
// they outlive the PoolCache, and may be put back through the pool or any of its
// caches. If a PoolCache is garbage collected without having been closed, its free
// objects go back to the heap.
type PoolCache[T any] struct {
	_      nocopy.Marker
	engine *pool.Cache
}

// NewCache returns a new PoolCache for p.
func (p *Pool[T]) NewCache() *PoolCache[T] { return &PoolCache[T]{engine: p.engine.NewCache()} }

// Get is like [Pool.Get].
func (c *PoolCache[T]) Get() (*T, error) {
	obj, err := c.engine.Get()
	return (*T)(obj), err
}

// GetPtr is like [Pool.GetPtr].
func (c *PoolCache[T]) GetPtr() (Ptr[T], error) { return ptrTo(c.Get()) }

// Put is like [Pool.Put].
func (c *PoolCache[T]) Put(obj *T) error { return c.engine.Put(unsafe.Pointer(obj)) }

// Close gives the free objects back to the heap. Those that are in use stay valid.
// It fails only if it finds a damaged block, and the PoolCache is closed even then.
func (c *PoolCache[T]) Close() error { return c.engine.Close() }
