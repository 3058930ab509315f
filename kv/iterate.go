package kv

import (
	"iter"
	"math"
	"math/bits"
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
	deadline   instant
	standing   int
}

// keysPerRange is about how many keys visit copies out under one lock.
const keysPerRange = 64

// visit goes through the hashes a range at a time. Records move and indexes are rebuilt
// meanwhile, but a key's hash stays in one range.
//
// It takes the ranges in bit-reversed order, and each in all shards. In plain order, a
// cache that was filled from the visit would get all the keys of one bucket at once.
func (c *Cache) visit(yield func(visited) bool) {
	rangeBits := bits.Len(uint(c.Len() / len(c.shards) / keysPerRange))
	var keys keyList
	for n := range uint32(1) << rangeBits {
		first := bits.Reverse32(n)
		for i := range c.shards {
			s := &c.shards[i]
			s.listKeys(first, first|math.MaxUint32>>rangeBits, &keys)
			start := 0
			for _, k := range keys.keys {
				if !s.peek(k.hash, keys.text[start:k.end], yield) {
					return
				}
				start = k.end
			}
		}
	}
}

type keyList struct {
	text   []byte // the keys, end to end
	keys   []listedKey
	places []place
}

type listedKey struct {
	hash hash
	end  int // in text
}

// listKeys sets list to the keys whose positions are from first to last. It takes the lock.
func (s *shard) listKeys(first, last uint32, list *keyList) {
	s.mu.Lock()
	defer s.mu.Unlock()
	list.text, list.keys, list.places = list.text[:0], list.keys[:0], list.places[:0]
	s.index.between(first, last, func(p place) {
		if s.record(p).live() { // always, but in this short loop the cache misses overlap
			list.places = append(list.places, p)
		}
	})
	for _, p := range list.places {
		r := s.record(p)
		if h := s.cache.hashOf(r); first <= h.position() && h.position() <= last {
			key, _ := r.contents()
			list.text = append(list.text, key...)
			list.keys = append(list.keys, listedKey{h, len(list.text)})
		}
	}
}

// peek yields key's entry if it still has one, and reports whether to go on. It takes
// the lock.
func (s *shard) peek(h hash, key []byte, yield func(visited) bool) (more bool) {
	s.mu.Lock()
	at, r := s.findFresh(h, asString(key))
	if r == 0 {
		s.unlock()
		return true
	}
	e := visited{key: key, deadline: r.deadline(), standing: s.standing(at.place())}
	s.lend(at.place(), r, func(value []byte) {
		e.value = value
		more = yield(e)
	})
	return more
}

const maxStanding = 1 + maxUses

// standing says how well an entry has proved itself: 0 if the hand would evict it from
// probation, or else 1 more than the uses that it has in the protected queue.
func (s *shard) standing(p place) int {
	uses := s.record(p).uses()
	if s.segments[p.segment()].queue == protected {
		return 1 + uses
	}
	return uses
}
