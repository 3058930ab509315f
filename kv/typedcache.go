package kv

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"io"
	"iter"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv/internal/store"
)

// A TypedCache is a [Cache] of ordinary Go values, which it copies in and out as a [Map] does. Its
// size limits apply to keys and values in their packed form. Make one with [NewTypedCache], and
// close it before its heap.
type TypedCache[K comparable, V any] struct {
	codecs[K, V]
	cache *Cache
}

// NewTypedCache returns an empty cache, which takes memory from h as it fills. If K or V cannot
// be copied off heap, the error matches [offheap.ErrPointers] and names the field.
func NewTypedCache[K comparable, V any](h *offheap.Heap, cfg Config) (_ *TypedCache[K, V], err error) {
	c := new(TypedCache[K, V])
	if err := c.init(); err != nil {
		return nil, err
	}
	if c.cache, err = New(h, cfg); err != nil {
		return nil, err
	}
	return c, nil
}

func (c *TypedCache[K, V]) maxValue() int { return c.cache.limits.Load().value }

// Set stores a deep copy of value under key, like [Cache.Set]. It also returns [offheap.ErrSize] if
// the value has a cycle or is nested too deeply.
func (c *TypedCache[K, V]) Set(key K, value V, ttl time.Duration) error {
	var buf keyBuffer
	k, ok := c.keys.Pack(&key, buf[:0])
	if !ok {
		return errNaN
	}
	scratch := c.values.Scratch()
	defer scratch.Release()
	packed, err := scratch.Pack(value, c.maxValue())
	if err != nil {
		return err
	}
	return c.cache.Set(k, packed, ttl)
}

// Get returns a copy of key's value, and whether there is one. The copy is an ordinary Go value,
// which you may keep and change. But if it contains a handle, such as an [offheap.String], that is
// valid only until you free the memory that it refers to.
func (c *TypedCache[K, V]) Get(key K) (value V, ok bool) {
	var buf keyBuffer
	var r store.Reading
	if k, ok := c.keys.Pack(&key, buf[:0]); !ok || !c.cache.policy.Read(k, &r) {
		return value, false
	}
	defer c.cache.policy.Store.Done(&r)
	return c.values.Unpack(r.Value), true
}

// View calls f with a temporary form of key's value, like [Map.View]. f must not keep the value, or
// any string, slice or pointer in it.
func (c *TypedCache[K, V]) View(key K, f func(value *V)) (ok bool) {
	var buf keyBuffer
	k, ok := c.keys.Pack(&key, buf[:0])
	return ok && c.cache.View(k, func(packed []byte) { c.view(packed, f) })
}

// TTL reports whether key has an entry, and how long it has left to live, like [Cache.TTL].
func (c *TypedCache[K, V]) TTL(key K) (ttl time.Duration, ok bool) {
	var buf keyBuffer
	k, ok := c.keys.Pack(&key, buf[:0])
	if !ok {
		return 0, false
	}
	return c.cache.TTL(k)
}

// Delete removes key's entry, and reports whether there was one.
func (c *TypedCache[K, V]) Delete(key K) bool {
	var buf keyBuffer
	k, ok := c.keys.Pack(&key, buf[:0])
	return ok && c.cache.Delete(k)
}

// A TypedEntry is what [TypedCache.Update] reads and writes.
type TypedEntry[V any] struct {
	Value V
	TTL   time.Duration // left to live; 0 for no expiry
}

// Update reads and writes key's entry atomically, like [Cache.Update].
func (c *TypedCache[K, V]) Update(key K, f func(old TypedEntry[V], found bool) (next TypedEntry[V], keep bool)) error {
	var buf keyBuffer
	k, ok := c.keys.Pack(&key, buf[:0])
	if !ok {
		return errNaN
	}
	scratch := c.values.Scratch()
	defer scratch.Release()
	var packErr error
	err := c.cache.Update(k, func(old Entry, found bool) (Entry, bool) {
		e := TypedEntry[V]{TTL: old.TTL}
		if found {
			e.Value = c.values.Unpack(old.Value)
		}
		e, keep := f(e, found)
		if !keep {
			return Entry{}, false
		}
		var packed []byte
		if packed, packErr = scratch.Pack(e.Value, c.maxValue()); packErr != nil {
			return old, found
		}
		return Entry{packed, e.TTL}, true
	})
	return cmp.Or(packErr, err)
}

// GetOrLoad returns key's value, and loads it on a miss, like [Cache.GetOrLoad]. Each caller gets
// its own copy. The error is [offheap.ErrSize] if the loaded value cannot be copied, because it has
// a cycle, is nested too deeply, or is larger than both 64 MiB and MaxValueBytes.
func (c *TypedCache[K, V]) GetOrLoad(ctx context.Context, key K, load func(ctx context.Context, key K) (value V, ttl time.Duration, err error)) (value V, err error) {
	var buf keyBuffer
	k, ok := c.keys.Pack(&key, buf[:0])
	if !ok {
		return value, errNaN
	}
	var r store.Reading
	if c.cache.policy.Read(k, &r) {
		if c.cache.refreshIsDue(k, r.Record.Deadline()) {
			defer c.cache.refresh(ctx, k, c.loader(load))
		}
		defer c.cache.policy.Store.Done(&r)
		return c.values.Unpack(r.Value), nil
	}
	packed, err := c.cache.getLoaded(ctx, k, nil, c.loader(load))
	if err != nil {
		return value, err
	}
	return c.values.Unpack(packed), nil
}

func (c *TypedCache[K, V]) loader(load func(context.Context, K) (V, time.Duration, error)) Loader {
	return func(ctx context.Context, key string) ([]byte, time.Duration, error) {
		value, ttl, err := load(ctx, c.keys.Unpack([]byte(key)))
		if err != nil {
			return nil, 0, err
		}
		scratch := c.values.Scratch()
		defer scratch.Release()
		packed, err := scratch.Pack(value, max(c.maxValue(), defaultMaxValueBytes))
		return bytes.Clone(packed), ttl, err
	}
}

// OnEvict sets a function to be called for each entry that is evicted or expires, like
// [Cache.OnEvict].
func (c *TypedCache[K, V]) OnEvict(f func(key K, value V, why Reason)) {
	if f == nil {
		c.cache.OnEvict(nil)
		return
	}
	c.cache.OnEvict(func(key string, value []byte, why Reason) { f(c.keys.Unpack([]byte(key)), c.values.Unpack(value), why) })
}

// All yields the entries like [Cache.All], except that the values are copies, as from Get.
func (c *TypedCache[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		c.cache.visit(func(e visited) bool { return yield(c.keys.Unpack(e.key), c.values.Unpack(e.value)) })
	}
}

// Save writes a snapshot of the entries and their types to w, like [Cache.Save].
func (c *TypedCache[K, V]) Save(w io.Writer) error { return c.cache.save(w, c.types()) }

// Load adds the entries of a snapshot that was saved by a TypedCache or either kind of map, like
// [Cache.Load]. The types may have changed in the ways that [Map.Load] allows.
func (c *TypedCache[K, V]) Load(r io.Reader) error { return c.cache.load(r, c.conversions) }

// SetMaxBytes changes the cap, like [Cache.SetMaxBytes].
func (c *TypedCache[K, V]) SetMaxBytes(n int64) error { return c.cache.SetMaxBytes(n) }

// Len returns the number of entries, like [Cache.Len].
func (c *TypedCache[K, V]) Len() int { return c.cache.Len() }

// Stats returns the cache's statistics, also after Close.
func (c *TypedCache[K, V]) Stats() Stats { return c.cache.Stats() }

// Clear removes every entry, like [Cache.Clear].
func (c *TypedCache[K, V]) Clear() { c.cache.Clear() }

// Close frees every entry, like [Cache.Close].
func (c *TypedCache[K, V]) Close() error { return c.cache.Close() }

// String returns a short summary, so that it is safe to print or log a cache that is in use.
func (c *TypedCache[K, V]) String() string {
	s := c.Stats()
	return fmt.Sprintf("kv.TypedCache(%d entries in %d of %d bytes)", s.Entries, s.Bytes, s.MaxBytes)
}
