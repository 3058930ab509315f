package container

import (
	"cmp"
	"fmt"
	"iter"
	"reflect"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/typecheck"
)

// A Map is a hash map for keys and values that hold no Go pointers. Keys compare as
// in a built-in map: padding is ignored, 0 equals -0, and a NaN equals nothing, so
// only Clear removes it. Each Map hashes with its own random seed.
//
// A Map is made of segments of 16 KiB, or more if an entry is over about 140 bytes.
// It grows and shrinks a segment at a time, so it never pauses to rehash
// everything, and never holds two copies of itself. Only a directory of the
// segments is on the Go heap. That has no pointers, and is about a thousandth of
// their size. As a Map on a heap shrinks, it gradually relocates its segments, so
// that their pages can go back to the OS.
type Map[K comparable, V any] struct {
	source source
	table  table[K, V]
	nans   Vector[slot[K, V]] // keys that differ from themselves have no stable hash
}

// NewMap returns an empty Map that takes its memory from a. The error matches
// [offheap.ErrPointers] if K or V holds a Go pointer. For string keys, use
// [NewStringMap].
func NewMap[K comparable, V any](a offheap.Allocator) (*Map[K, V], error) {
	if key := reflect.TypeFor[K](); key.Kind() == reflect.String {
		return nil, fmt.Errorf("%w: a Map cannot have keys of type %v; use container.NewStringMap[%v], which copies them off heap",
			offheap.ErrPointers, key, reflect.TypeFor[V]())
	}
	if err := cmp.Or(typecheck.PointerFree[K](), typecheck.PointerFree[V]()); err != nil {
		return nil, err
	}
	m := new(Map[K, V])
	m.source.init(a)
	m.nans.extent.init(a)
	m.table = newTable[K, V](&m.source)
	return m, nil
}

// Len returns the number of entries.
func (m *Map[K, V]) Len() int { return m.table.len + m.nans.Len() }

// Get returns a copy of key's value, and whether key is present. The copy is
// shallow, so an [offheap.Ptr], [offheap.Slice] or [offheap.String] in it is valid
// only until you free what that refers to.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	if found := m.table.find(key); found != nil {
		return found.value, true
	}
	return value, false
}

// Set stores value under key. It cannot fail if key is already present.
func (m *Map[K, V]) Set(key K, value V) error {
	if key != key { // it holds a NaN
		return m.nans.Push(slot[K, V]{value, key})
	}
	m.source.change.begin()
	entry, _, err := m.table.assign(key)
	if err == nil {
		entry.key, entry.value = key, value
	}
	m.source.change.end()
	return m.source.outcome(err)
}

// Delete removes key, and reports whether it was present. The Map gives memory
// back as it empties.
func (m *Map[K, V]) Delete(key K) bool { return m.table.remove(key) }

// All returns an iterator over the entries, in no fixed order. It starts in
// constant time at a random entry, so you can pick one to evict by breaking after
// the first.
//
// The loop may change the Map, with the rules of a built-in map. An entry that
// stays is yielded once, with its current value. One that is deleted before it is
// reached is not yielded, and one that is added may or may not be. Close ends the
// iteration.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		if !m.table.walk(yield) {
			return
		}
		// The count is fixed first, since storing a yielded NaN adds another.
		for i := range m.nans.Len() {
			if entry, ok := m.nans.Get(i); !ok || !yield(entry.key, entry.value) {
				return
			}
		}
	}
}

// Keys returns an iterator over the keys, with the rules of [Map.All].
func (m *Map[K, V]) Keys() iter.Seq[K] { return keys(m.All()) }

// Values returns an iterator over the values, with the rules of [Map.All].
func (m *Map[K, V]) Values() iter.Seq[V] { return values(m.All()) }

// Clear removes every entry and frees all of the Map's memory.
func (m *Map[K, V]) Clear() {
	m.source.change.begin()
	defer m.source.change.end()
	defer m.nans.Clear() // also if the allocator panics
	m.table.clear(nil)
}

// Close frees the Map's memory and ends its use. A second Close returns nil.
func (m *Map[K, V]) Close() (err error) {
	defer func() { err = cmp.Or(err, m.nans.Close()) }()
	return m.source.close(m.Clear)
}
