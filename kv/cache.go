package kv

import (
	"fmt"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv/internal/policy"
	"github.com/offheap/offheap/kv/internal/store"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A Cache maps string keys to byte values, and evicts to stay under its cap. It is safe
// for concurrent use. Make one with [New], and close it before its heap.
type Cache struct {
	_ nocopy.Marker

	cfg    Config
	supply supply.Supply
	limits atomic.Pointer[limits]
	policy policy.Policy
	loads  loads
}

// New returns an empty cache, which takes memory from h as it fills.
func New(h *offheap.Heap, cfg Config) (*Cache, error) {
	from, err := supplyOf(h, cfg.Account)
	if err != nil {
		return nil, err
	}
	limit := from.Limit()
	if err := cfg.resolve(limit); err != nil {
		return nil, err
	}
	c := &Cache{cfg: cfg, supply: from}
	limits := cfg.limits(cfg.MaxBytes, limit)
	c.limits.Store(limits)
	c.policy.Init(from, limits.bytes, int64(mem.SizeOf[Cache]())+c.loads.init(cfg))
	roster.Add(from.Heap, c)
	return c, nil
}

// Key returns b as a key without copying it, so that a []byte key costs no allocation:
//
//	value, ok := cache.Get(kv.Key(id), buf)
//
// The result shares b's bytes. Pass it straight to a method of a cache, and leave b alone
// until that returns. No method keeps a key without copying it.
func Key(b []byte) string { return mem.String(b) }

// A Reason says why a cache lost an entry.
type Reason uint8

// The reasons that [Cache.OnEvict] reports.
const (
	Evicted Reason = iota + 1 // to make room, or because a write to its key found no room
	Expired                   // its TTL ran out
)

// String returns "evicted" or "expired".
func (r Reason) String() string {
	switch r {
	case Evicted:
		return "evicted"
	case Expired:
		return "expired"
	default:
		return fmt.Sprintf("Reason(%d)", uint8(r))
	}
}

// OnEvict sets a function to be called for each entry that is evicted or expires. It replaces any
// earlier function, and nil removes it. f is not called for entries that are deleted, replaced or
// cleared. The key and value are copies, which f may keep.
//
// f runs at the end of some write to the cache, or on a background goroutine, so several calls may
// run at once. No lock is held, and f may use the cache. By the time it runs, the key may have been
// set again.
func (c *Cache) OnEvict(f func(key string, value []byte, why Reason)) {
	if f == nil {
		c.policy.Listen(nil)
		return
	}
	c.policy.Listen(func(key string, value []byte, expired bool) {
		if expired {
			f(key, value, Expired)
		} else {
			f(key, value, Evicted)
		}
	})
}

// SetMaxBytes changes the cap, and with it the limits on the size of a key and a value. If the
// cache is over the new cap, SetMaxBytes evicts until it fits. Other calls can go on meanwhile.
//
// A cache's layout depends on its original cap, so a size that is too far from that gets
// [offheap.ErrSize]. Any size from 1/32 of the original cap to 16 times it is accepted, provided
// that it is between 64 KiB and 1 TiB.
func (c *Cache) SetMaxBytes(n int64) error {
	if c.policy.Store.Closed() {
		return store.ErrClosed
	}
	limits := c.cfg.limits(n, c.supply.Limit())
	if least, most := c.policy.Store.Bounds(); limits.bytes < least || limits.bytes > most {
		return fmt.Errorf("%w: this cache's MaxBytes can be from %d to %d, but not %d", offheap.ErrSize, least, most, n)
	}
	c.policy.Resize(limits.bytes, func() { c.limits.Store(limits) })
	return nil
}

// Clear removes every entry that was set before the call, and returns their memory to
// the heap.
func (c *Cache) Clear() {
	c.policy.Clear()
	c.policy.Settle()
}

// Close frees every entry. After it, reads miss, calls that can fail return [offheap.ErrClosed],
// and another Close does nothing. It may be called while other calls are running. It does not wait
// for them, and each of them frees the memory that it is using when it returns.
//
// The error is nil unless the heap has found corruption in the cache's memory.
func (c *Cache) Close() error {
	c.policy.Close()
	c.endLoads()
	roster.Remove(c.supply.Heap, c)
	c.policy.Settle()
	return c.policy.Store.TakeDamage()
}
