package kv

import (
	"iter"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/store"
)

// All yields the entries in no particular order. It may run beside writers, and the
// loop's body may call any method of the cache. An entry that is there throughout comes
// exactly once, and no key comes twice. It does not count as a use of them.
//
// The key may be kept. The value is a view, as in [Cache.View], until the body ends.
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
