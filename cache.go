package offheap

import (
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/nocopy"
)

// A Cache allocates from a [Heap] slightly faster than the heap itself does, but
// only one goroutine may use it at a time. Its blocks belong to the heap, so they
// outlive the Cache, and may be freed through the heap or any of its caches.
//
// The heap takes a Cache's free blocks back when it needs them, and when the Cache
// is garbage collected without having been closed.
type Cache struct {
	_    nocopy.Marker
	core *core.Cache // internal/bridge relies on this layout
}

// NewCache returns a new Cache. If the heap is closed, the Cache's methods return
// [ErrClosed].
func (h *Heap) NewCache() *Cache { return &Cache{core: h.core.NewCache()} }

// Alloc is like [Heap.Alloc].
func (c *Cache) Alloc(n int) ([]byte, error) { return c.core.Alloc(n) }

// AllocRaw is like [Heap.AllocRaw].
func (c *Cache) AllocRaw(n int) ([]byte, error) { return c.core.AllocRaw(n) }

// Free is like [Heap.Free].
func (c *Cache) Free(b []byte) error { return c.core.Free(b) }

// Close gives the Cache's free blocks back to the heap. The blocks that it handed
// out stay live. It fails only if it finds a damaged block, and the Cache is closed
// even then.
func (c *Cache) Close() error { return c.core.Close() }
