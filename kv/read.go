package kv

import (
	"time"

	"github.com/offheap/offheap/kv/internal/store"
)

// Get appends a copy of key's value to dst and returns the result. If there is no such
// entry it returns dst and false. It allocates only if dst is too small.
func (c *Cache) Get(key string, dst []byte) (value []byte, ok bool) {
	var r store.Reading
	if !c.policy.Read(key, &r) {
		return dst, false
	}
	defer c.policy.Store.Done(&r) // a dst that was freed may fault
	return append(dst, r.Value...), true
}

// View calls f with key's value, without copying it, and reports whether there was one. f must not
// change the value, or keep it after returning.
//
// f runs with no lock held, so it may be slow, may panic, and may call any method of the cache. The
// value stays the same even if the entry is replaced or removed meanwhile. Until f returns, the
// block of memory around the value cannot be freed, and counts against MaxBytes.
//
// At the debug levels Full and Guard, f gets a copy that is freed when it returns, so keeping the
// value shows up as a use after free.
func (c *Cache) View(key string, f func(value []byte)) (ok bool) {
	var r store.Reading
	if !c.policy.Read(key, &r) {
		return false
	}
	defer c.policy.Store.Done(&r)
	r.Lend()
	lend(c.supply.Heap, r.Value, f)
	return true
}

// TTL reports whether key has an entry, and how long that has left to live, or 0 if it never
// expires. It does not count as a use of the entry, nor as a hit or a miss.
func (c *Cache) TTL(key string) (ttl time.Duration, ok bool) {
	var r store.Reading
	if !c.policy.Peek(c.policy.Store.Hash(key), key, &r) {
		return 0, false
	}
	defer c.policy.Store.Done(&r)
	return timeLeft(c.policy.Now(), r.Record.Deadline()), true
}

// timeLeft returns the TTL of an entry that has just been found.
func timeLeft(now, deadline store.Instant) time.Duration {
	if deadline == store.Never {
		return 0
	}
	return max(now.Until(deadline), 1)
}
