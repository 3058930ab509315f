package kv

import (
	"cmp"
	"iter"
	"strings"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/tree"
)

// A Selection is a range of a [SortedMap]'s keys, and a direction. Start with [SortedMap.Select],
// narrow it, and then call All, View, First or Delete:
//
//	for at, reading := range m.Select().From(since).Backward().All() {
//
// A Selection holds only the bounds, and no entries, so it may be kept, reused and shared between
// goroutines. Each method that narrows it returns a new Selection, which is never wider than the
// original.
type Selection[K cmp.Ordered, V any] struct {
	m         *SortedMap[K, V]
	low, high limit[K]
	backward  bool
}

// A limit lies just before a key or just after it. The zero limit is none.
type limit[K cmp.Ordered] struct {
	key        K
	set, after bool
}

func (l limit[K]) below(other limit[K]) bool {
	order := cmp.Compare(l.key, other.key)
	return order < 0 || order == 0 && other.after && !l.after
}

// Select returns the selection of all keys, in ascending order.
func (m *SortedMap[K, V]) Select() Selection[K, V] { return Selection[K, V]{m: m} }

// From keeps the keys that are at least key.
func (s Selection[K, V]) From(key K) Selection[K, V] { return s.raise(limit[K]{key, true, false}) }

// After keeps the keys that are above key.
func (s Selection[K, V]) After(key K) Selection[K, V] { return s.raise(limit[K]{key, true, true}) }

// Before keeps the keys that are below key.
func (s Selection[K, V]) Before(key K) Selection[K, V] { return s.lower(limit[K]{key, true, false}) }

// Through keeps the keys that are at most key.
func (s Selection[K, V]) Through(key K) Selection[K, V] { return s.lower(limit[K]{key, true, true}) }

// Prefix keeps the strings that begin with prefix. If the keys are numbers, it keeps only prefix itself.
func (s Selection[K, V]) Prefix(prefix K) Selection[K, V] {
	if s = s.From(prefix); !s.m.order.IsString() {
		return s.Through(prefix)
	}
	text, _ := s.m.order.Pack(prefix, nil)
	for strings.HasSuffix(text, "\xff") {
		text = text[:len(text)-1]
	}
	if text == "" {
		return s // every higher string has the prefix
	}
	end := []byte(text)
	end[len(end)-1]++
	return s.Before(s.m.order.View(mem.String(end)))
}

// Backward makes the selection go from its highest key down. That does not change which keys it has.
func (s Selection[K, V]) Backward() Selection[K, V] {
	s.backward = true
	return s
}

func (s Selection[K, V]) raise(low limit[K]) Selection[K, V] {
	if !s.low.set || s.low.below(low) {
		s.low = low
	}
	return s
}

func (s Selection[K, V]) lower(high limit[K]) Selection[K, V] {
	if !s.high.set || high.below(s.high) {
		s.high = high
	}
	return s
}

// packed returns the selection's range, which lies in room if it fits.
func (s *Selection[K, V]) packed(room *[2]keyBuffer) tree.Range {
	return tree.Range{From: s.appendLimit(room[0][:0], s.low), To: s.appendLimit(room[1][:0], s.high), Endless: !s.high.set}
}

func (s *Selection[K, V]) appendLimit(b []byte, l limit[K]) []byte {
	if l.set {
		key, _ := s.m.order.Pack(l.key, new([8]byte))
		b = append(b, key...)
	}
	if l.after {
		b = append(b, 0) // the lowest string above the key
	}
	return b
}

func (s *Selection[K, V]) scan(f tree.Visitor) {
	e := s.m.table.pin()
	defer e.unpin()
	e.contents.Scan(s.packed(new([2]keyBuffer)), s.backward, f)
}

// All yields the selected entries in order. The keys and values are copies, as from [Map.Get].
//
// Writes may go on meanwhile. No key comes twice, and every key that is there for the whole loop
// comes, with the value that it has when the loop reaches it. A key that is added during the loop
// may or may not come. The loop's body runs with no lock held, so it may be slow and may call any
// method of the map. A loop that began before a Replace carries on through the old entries.
func (s Selection[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		s.scan(func(key string, value []byte) bool { return yield(s.m.order.Unpack(key), s.m.values.Unpack(value)) })
	}
}

// View calls f with each entry that All would yield, until f returns false. It is faster than All
// because, like [Map.View], it avoids making copies. f must not keep the key or the value, or any
// string, slice or pointer in them.
func (s Selection[K, V]) View(f func(key K, value *V) (more bool)) {
	scratch, order, heap := s.m.values.Scratch(), s.m.order, s.m.table.supply.Heap
	defer scratch.Release()
	if !watches(heap) {
		s.scan(func(key string, value []byte) bool { return f(order.View(key), scratch.View(value)) })
		return
	}
	s.scan(func(key string, value []byte) (more bool) {
		lend(heap, mem.StringBytes(key), func(key []byte) {
			lend(heap, value, func(value []byte) { more = f(order.View(mem.String(key)), scratch.View(value)) })
		})
		return more
	})
}

// First returns the entry that All would yield first, if there is one.
func (s Selection[K, V]) First() (key K, value V, ok bool) {
	for t := &s.m.table; ; {
		e := t.current.Load()
		e.contents.Scan(s.packed(new([2]keyBuffer)), s.backward, func(k string, v []byte) bool {
			key, value, ok = s.m.order.Unpack(k), s.m.values.Unpack(v), true
			return false
		})
		if !e.contents.Closed() {
			return key, value, ok
		}
		if key, value, ok = *new(K), *new(V), false; t.current.Load() == e { // entries were going as it looked
			return key, value, ok
		}
	}
}

// Delete removes the selected entries, and returns how many there were. It never fails.
//
// It is not atomic: a reader may find some of the entries gone and others still there, and a key
// that is added meanwhile may stay. If an Update of one of the entries is running, Delete does not
// wait, and the result is as if the Update had finished first.
func (s Selection[K, V]) Delete() int {
	e := s.m.table.pin()
	defer e.unpin()
	defer e.contents.Settle()
	return e.contents.DeleteRange(s.packed(new([2]keyBuffer)))
}
