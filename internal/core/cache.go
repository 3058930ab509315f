package core

import (
	"errors"
	"runtime"

	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
)

// A Cache is the engine of an offheap.Cache.
type Cache struct {
	heap    *Heap
	local   *cache.Local // never opens again after Close
	closed  bool
	cleanup runtime.Cleanup
}

// NewCache returns a Cache for one owner.
func (h *Heap) NewCache() *Cache {
	c := &Cache{heap: h, local: h.addCache()}
	// Only free blocks go back, so no slice can still point to them. Each method
	// keeps c alive while it uses c.local.
	c.cleanup = runtime.AddCleanup(c, h.dropCache, c.local)
	return c
}

// Heap returns the heap that c leads to.
func (c *Cache) Heap() *Heap { return c.heap }

func (c *Cache) allocSlow(r *request) ([]byte, error) {
	if c.closed {
		return nil, ErrClosed
	}
	defer runtime.KeepAlive(c)
	r.cache = c.local
	return c.heap.allocSlow(r)
}

func (c *Cache) freeSlow(r release) error {
	if c.closed {
		return ErrClosed
	}
	defer runtime.KeepAlive(c)
	r.cache = c.local
	return c.heap.freeSlow(r)
}

// Close gives the Cache's idle blocks back to the heap.
func (c *Cache) Close() error {
	if c.closed {
		return nil
	}
	c.closed = true
	c.cleanup.Stop()
	defer runtime.KeepAlive(c)
	return c.heap.closeCache(c.local)
}

// addCache returns a cache for one owner. On a closed heap it never opens.
func (h *Heap) addCache() (l *cache.Local) {
	if h.gate.shared(func() { l = h.caches.Add() }) != nil {
		return h.caches.Add()
	}
	return l
}

// removeCache ends a cache that its owner has finished with.
func (h *Heap) removeCache(l *cache.Local, f *findings) error {
	removed := false
	err := h.drainCaches(func(sink cache.Sink) {
		h.caches.Remove(l, sink, h.depots[:])
		removed = true
	}, f)
	if !removed {
		h.caches.Remove(l, func(depot.Class, []uintptr) {}, h.depots[:]) // its blocks went with the heap
	}
	if errors.Is(err, ErrClosed) {
		return nil
	}
	return err
}

// closeCache is removeCache for an owner's Close.
func (h *Heap) closeCache(l *cache.Local) error {
	var f findings
	defer h.tell(&f)
	return h.removeCache(l, &f)
}

// dropCache is removeCache for a cache that was dropped unclosed. OnFault gets a
// goroutine of its own, since the runtime's for cleanups must neither wait nor end.
func (h *Heap) dropCache(l *cache.Local) {
	var f findings
	if h.removeCache(l, &f) != nil {
		go h.tell(&f)
	}
}
