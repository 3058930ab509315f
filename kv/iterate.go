package kv

import (
	"iter"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/store"
)

// All yields the entries in no particular order, without counting that as a use of them. Writes may
// go on meanwhile, and the loop's body may call any method of the cache. No key comes twice, and no
// entry is missed that is there for the whole loop.
//
// The key is a copy. The value is not: as with [Cache.View], the loop's body must not change it or
// keep it.
func (c *Cache) All() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		c.visit(func(e visited) (more bool) {
			lend(c.supply.Heap, e.value, func(value []byte) { more = yield(string(e.key), value) })
			return more
		})
	}
}

// visited is an entry that visit has reached. Its slices last until yield returns.
type visited struct {
	key, value []byte
	deadline   store.Instant
	uses       int
}

func (c *Cache) visit(yield func(visited) bool) {
	c.policy.Store.Keys(func(h store.Hash, key []byte) bool {
		var r store.Reading
		if !c.policy.Peek(h, mem.String(key), &r) {
			return true
		}
		defer c.policy.Store.Done(&r)
		e := visited{key: key, value: r.Value, deadline: r.Record.Deadline(), uses: r.Slot.Uses()}
		r.Lend()
		return yield(e)
	})
}
