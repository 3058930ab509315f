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

// The reasons.
const (
	Evicted Reason = iota + 1 // to make room, or because there was none for its next value
	Expired                   // its time was up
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

// OnEvict has f told of each entry that is evicted or expires from now on, in place of any
// earlier f, or with nil, nobody. It is not told of entries that are deleted, replaced or
// cleared. The key and value are copies, which it may keep.
//
// f runs with no lock held, at the end of a call that writes to the cache or on a goroutine
// of the cache's, and so on several at once. It may use the cache. By then the key may have
// been set again.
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

// SetMaxBytes changes the cap, and with it the largest key and value. If the cache holds
// more, it evicts until it does not, beside other calls.
//
// A cache is laid out for its first cap, so n must be within a range, or else gets
// [offheap.ErrSize]. The range reaches at least from a thirty-second of the first cap, or
// 64 KiB if that is more, to sixteen times it, or 1 TiB if that is less.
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

// Close frees every entry. Afterwards reads miss, and calls that can fail return
// [offheap.ErrClosed]; a second Close does nothing. It may run beside other calls, and
// does not wait for them: each frees what it is using as it returns.
//
// It returns the first damage that the heap ever found in a block of the cache.
func (c *Cache) Close() error {
	c.policy.Close()
	c.endLoads()
	roster.Remove(c.supply.Heap, c)
	c.policy.Settle()
	return c.policy.Store.TakeDamage()
}
