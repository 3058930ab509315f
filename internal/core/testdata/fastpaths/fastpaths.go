// Package fastpaths calls each fast path as a user would, so that a test can read the
// assembly.
package fastpaths

import "github.com/offheap/offheap"

// Use is never run.
func Use(h *offheap.Heap, c *offheap.Cache, p *offheap.Pool[int], pc *offheap.PoolCache[int]) {
	b, _ := h.Alloc(1)
	_ = h.Free(b)
	b, _ = c.AllocRaw(1)
	_ = c.Free(b)
	obj, _ := p.Get()
	_ = p.Put(obj)
	obj, _ = pc.Get()
	_ = pc.Put(obj)
}
