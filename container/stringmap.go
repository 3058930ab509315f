package container

import (
	"iter"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/typecheck"
)

// A StringMap is a hash map from strings to values that hold no Go pointers. It
// stores entries as a [BytesMap] does, but returns copies and not views, so a later
// change to the map does not affect them.
//
// The copy of a value is shallow. An [offheap.Ptr], [offheap.Slice] or
// [offheap.String] in it is valid only until you free what that refers to.
type StringMap[V any] struct {
	entries BytesMap
}

// NewStringMap returns an empty StringMap that takes its memory from a. The error
// matches [offheap.ErrPointers] if V holds a Go pointer.
func NewStringMap[V any](a offheap.Allocator) (*StringMap[V], error) {
	if err := typecheck.PointerFree[V](); err != nil {
		return nil, err
	}
	m := new(StringMap[V])
	m.entries.init(a)
	m.entries.views = nil // none reaches the caller
	return m, nil
}

// Len returns the number of entries.
func (m *StringMap[V]) Len() int { return m.entries.Len() }

// Get returns a shallow copy of key's value, and whether key is present.
func (m *StringMap[V]) Get(key string) (value V, ok bool) {
	stored, ok := m.entries.Get(stringBytes(key))
	copy(valueBytes(&value), stored)
	return value, ok
}

// Set stores value under a copy of key. It cannot fail if key is already present.
func (m *StringMap[V]) Set(key string, value V) error {
	return m.entries.Set(stringBytes(key), valueBytes(&value))
}

// Delete removes key, and reports whether it was present. The StringMap gives
// memory back as it empties.
func (m *StringMap[V]) Delete(key string) bool { return m.entries.Delete(stringBytes(key)) }

// All returns an iterator over the entries, with the rules of [Map.All]. It copies
// each key to the Go heap; [StringMap.Values] does not.
func (m *StringMap[V]) All() iter.Seq2[string, V] {
	return func(yield func(string, V) bool) {
		m.entries.All()(func(key, stored []byte) bool { return yield(string(key), load[V](stored)) })
	}
}

// Keys returns an iterator over copies of the keys, with the rules of [Map.All].
func (m *StringMap[V]) Keys() iter.Seq[string] { return keys(m.All()) }

// Values returns an iterator over the values, with the rules of [Map.All].
func (m *StringMap[V]) Values() iter.Seq[V] {
	return func(yield func(V) bool) {
		m.entries.All()(func(_, stored []byte) bool { return yield(load[V](stored)) })
	}
}

// Clear removes every entry and frees all of the StringMap's memory.
func (m *StringMap[V]) Clear() { m.entries.Clear() }

// Close frees the StringMap's memory and ends its use. A second Close returns nil.
func (m *StringMap[V]) Close() error { return m.entries.Close() }

// load copies a value out of a record, where it may not be aligned.
func load[V any](stored []byte) (value V) {
	copy(valueBytes(&value), stored)
	return value
}
