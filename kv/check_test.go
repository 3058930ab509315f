package kv

import (
	"os"
	"testing"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/store"
	"github.com/offheap/offheap/kv/internal/tree"
)

// Which keys share a shard, a bucket or a ghost is the same in every run.
func TestMain(m *testing.M) {
	store.FixedHash.Store(true)
	os.Exit(m.Run())
}

// Check recounts all that a quiet cache keeps count of, and returns the first mismatch.
func (c *Cache) Check() error {
	c.loads.storing.Lock()
	defer c.loads.storing.Unlock()
	return c.policy.Check()
}

// Overrun changes the byte after key's value.
func (c *Cache) Overrun(key string) {
	var r store.Reading
	c.policy.Peek(c.policy.Store.Hash(key), key, &r)
	mem.Bytes(mem.Addr(r.Value)+uintptr(len(r.Value)), 1)[0]++
	c.policy.Store.Done(&r)
}

// Stall holds up every writer until resume is called.
func (c *Cache) Stall() (resume func()) { return c.policy.Store.Stall() }

// Check is the Cache's.
func (m *Map[K, V]) Check() error {
	r := m.table.current.Load().contents.LockRoom()
	defer r.Unlock()
	return r.Check(0, 1)
}

// Overrun changes the byte after key's packed value.
func (m *Map[K, V]) Overrun(key K) {
	var r store.Reading
	defer m.find(&key, &r).Done(&r)
	mem.Bytes(mem.Addr(r.Value)+uintptr(len(r.Value)), 1)[0]++
}

// Check is the Cache's.
func (m *SortedMap[K, V]) Check() error { return m.table.current.Load().contents.Check() }

// Overrun changes the byte after the pages of key's packed value, which must be large.
func (m *SortedMap[K, V]) Overrun(key K) {
	var r tree.Reading
	defer m.find(key, &r).Done(&r)
	mem.Bytes(mem.Addr(r.Value)+uintptr(mem.RoundUp(len(r.Value), 4<<10)), 1)[0]++
}
