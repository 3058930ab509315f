package offheap

import (
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/nocopy"
)

// A Cache is a faster way into a [Heap] for one goroutine at a time. Its blocks
// are the heap's: they outlive the Cache, and may be freed through the heap or
// any of its caches.
//
// The heap takes a Cache's idle blocks back when it needs them, and when the
// Cache is dropped without being closed.
type Cache struct {
	_    nocopy.Marker
	core *core.Cache // internal/bridge relies on this layout
}

// NewCache returns a Cache for one owner. If the heap is closed, its methods
// return [ErrClosed].
func (h *Heap) NewCache() *Cache { return &Cache{core: h.core.NewCache()} }

// Alloc is like [Heap.Alloc].
func (c *Cache) Alloc(n int) ([]byte, error) { return c.core.Alloc(n) }

// AllocRaw is like [Heap.AllocRaw].
func (c *Cache) AllocRaw(n int) ([]byte, error) { return c.core.AllocRaw(n) }

// Free is like [Heap.Free].
func (c *Cache) Free(b []byte) error { return c.core.Free(b) }

// Close gives the Cache's idle blocks back to the heap. Blocks that it handed out
// stay live. It fails only if it finds damage, and the Cache is closed even then.
func (c *Cache) Close() error { return c.core.Close() }
