package core

import (
	"runtime"
	"unsafe"
)

// A PoolCache is the engine of an offheap.PoolCache.
type PoolCache struct {
	pool *Pool
	route
	closed  bool
	cleanup runtime.Cleanup
}

// NewCache returns a PoolCache for one owner.
func (p *Pool) NewCache() *PoolCache {
	c := &PoolCache{pool: p, route: p.addRoute()}
	// As with a Cache, only free blocks go back, and each method keeps c alive.
	c.cleanup = runtime.AddCleanup(c, func(r route) {
		p.removeShard(r.shard)
		p.heap.dropCache(r.local)
	}, c.route)
	return c
}

func (c *PoolCache) getSlow() (unsafe.Pointer, error) {
	if c.closed {
		return nil, ErrClosed
	}
	defer runtime.KeepAlive(c)
	return c.pool.getSlow(c.route)
}

func (c *PoolCache) putSlow(obj unsafe.Pointer) error {
	if c.closed {
		return ErrClosed
	}
	defer runtime.KeepAlive(c)
	return c.pool.putSlow(c.route, obj)
}

// Close gives the idle objects back to the heap.
func (c *PoolCache) Close() error {
	if c.closed {
		return nil
	}
	c.closed = true
	c.cleanup.Stop()
	defer runtime.KeepAlive(c)
	c.pool.removeShard(c.shard)
	return c.pool.heap.closeCache(c.local)
}
