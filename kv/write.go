package kv

import (
	"time"

	"github.com/offheap/offheap/kv/internal/store"
)

// Set stores a copy of value under key, and evicts other entries if it needs room. The entry
// expires after ttl, or never if ttl is 0.
//
// Set returns [offheap.ErrSize] if the value is larger than MaxValueBytes, or if the key is longer
// than 65,535 bytes or a sixteenth of MaxBytes. A negative ttl is an error too. After these errors
// the old value is still served, so call Delete if it must not be.
//
// Set returns [offheap.ErrExhausted] if evicting cannot make room, because other users of the heap
// or the account, or running Views, hold the memory. The key then has no entry.
func (c *Cache) Set(key string, value []byte, ttl time.Duration) error {
	w := store.Write{Hash: c.policy.Store.Hash(key), Key: key, Value: value}
	c.policy.Prefetch(w.Hash)
	err := c.prepare(&w, ttl)
	if err == nil {
		err = c.policy.Put(&w, false)
		c.policy.Settle()
	}
	return err
}

// prepare checks w, and gives it a deadline.
func (c *Cache) prepare(w *store.Write, ttl time.Duration) error {
	if c.policy.Store.Closed() {
		return store.ErrClosed
	}
	if w.Deadline = store.Never; ttl > 0 {
		w.Now = c.policy.Now()
		w.Deadline = w.Now.After(ttl)
	}
	return c.limits.Load().check(w.Key, w.Value, ttl)
}

// Delete removes key's entry, and reports whether there was one.
func (c *Cache) Delete(key string) bool {
	defer c.policy.Settle()
	return c.policy.Delete(c.policy.Store.Hash(key), key, nil)
}

// An Entry is what [Cache.Update] reads and writes.
type Entry struct {
	Value []byte
	TTL   time.Duration // left to live; 0 for no expiry
}

// Update reads and writes key's entry atomically, as is needed for a counter, a compare-and-swap or
// a set-if-absent. It calls f once, with a copy of the entry, or with the zero Entry and false if
// there is none. If f returns true, its entry is stored as by [Cache.Set]. Otherwise the key is
// deleted. So returning old and found changes nothing. If f returns the TTL that it was given, the
// time of expiry stays exactly the same.
//
// Other writes to the key wait until f returns. So f deadlocks if it writes the key, either itself
// or through a callback that it causes to run, such as OnEvict's. Reads do not wait, and see the
// old entry. If f panics, nothing changes.
func (c *Cache) Update(key string, f func(old Entry, found bool) (next Entry, keep bool)) error {
	defer c.policy.Settle()
	h := c.policy.Store.Hash(key)
	claim, err := c.policy.Store.Claim(h, true)
	if err != nil {
		return err
	}
	defer c.policy.Store.Release(claim)

	old, deadline, found := c.copyOf(h, key)
	next, keep := f(old, found)
	if !keep {
		c.policy.Delete(h, key, claim)
		return nil
	}
	w := store.Write{Hash: h, Key: key, Value: next.Value, Claim: claim}
	if err := c.prepare(&w, next.TTL); err != nil {
		return err
	}
	if found && next.TTL == old.TTL {
		if w.Deadline = deadline; c.policy.Store.UseIfSame(&w) {
			return nil
		}
	}
	return c.policy.Put(&w, false)
}

func (c *Cache) copyOf(h store.Hash, key string) (e Entry, deadline store.Instant, found bool) {
	var r store.Reading
	if !c.policy.Peek(h, key, &r) {
		return e, 0, false
	}
	defer c.policy.Store.Done(&r)
	deadline = r.Record.Deadline()
	return Entry{append([]byte{}, r.Value...), timeLeft(c.policy.Now(), deadline)}, deadline, true
}
