package kv

import (
	"iter"

	"github.com/offheap/offheap/kv/internal/store"
)

// All yields the entries in no particular order. It may run beside writers, and the
// loop's body may call any method of the cache. An entry that is there throughout comes
// exactly once, and no key comes twice. It does not count as a use of them.
//
// The key may be kept. The value is a view, as in [Cache.View], until the body ends.
func (c *Cache) All() iter.Seq2[string, []byte] {
	return func(yield func(string, []byte) bool) {
		c.visit(func(e visited) bool { return yield(string(e.key), e.value) })
	}
}

// visited is an entry that visit has reached. Its slices last until yield returns.
type visited struct {
	key, value []byte
	deadline   store.Instant
	uses       int
}

func (c *Cache) visit(yield func(visited) bool) {
	c.policy.Store.Keys(func(h store.Hash, key []byte) (more bool) {
		var r store.Reading
		if !c.policy.Peek(h, store.AsKey(key), &r) {
			return true
		}
		e := visited{key: key, deadline: r.Record.Deadline(), uses: r.Slot.Uses()}
		c.policy.Store.Lend(&r, func(value []byte) {
			e.value = value
			more = yield(e)
		})
		return more
	})
}
