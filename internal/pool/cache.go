package pool

import (
	"runtime"
	"unsafe"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/errs"
)

// A Cache is the engine of an offheap.PoolCache: a cache of the heap's, and a shard of the
// pool's counter. Each method keeps it alive while it uses those.
type Cache struct {
	pool *Pool
	route
	blocks  *core.Cache // which gives its blocks back if it is dropped
	closed  bool
	cleanup runtime.Cleanup
}

// NewCache returns a Cache for one owner.
func (p *Pool) NewCache() *Cache {
	blocks := p.owner.Heap.NewCache()
	c := &Cache{pool: p, route: route{blocks.Local(), p.count.NewShard()}, blocks: blocks}
	c.cleanup = runtime.AddCleanup(c, p.count.DropShard, c.shard)
	return c
}

func (c *Cache) getSlow() (unsafe.Pointer, error) {
	if c.closed {
		return nil, errs.ErrClosed
	}
	defer runtime.KeepAlive(c)
	return c.pool.getSlow(c.route)
}

func (c *Cache) putSlow(obj unsafe.Pointer) error {
	if c.closed {
		return errs.ErrClosed
	}
	defer runtime.KeepAlive(c)
	return c.pool.putSlow(c.route, obj)
}

// Close gives the idle objects back to the heap.
func (c *Cache) Close() error {
	if c.closed {
		return nil
	}
	c.closed = true
	c.cleanup.Stop()
	defer runtime.KeepAlive(c)
	c.pool.count.DropShard(c.shard)
	return c.blocks.Close()
}
