package kv

import (
	"cmp"
	"io"
	"iter"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
	"github.com/offheap/offheap/kv/internal/pack"
	"github.com/offheap/offheap/kv/internal/tree"
)

// A SortedMap is a [Map] that keeps its keys in the order of [cmp.Compare]. It replaces a B-tree
// with a lock. It has every method of a Map, with the same guarantees. It is safe for concurrent
// use, and its reads and scans never wait for a writer. Make one with [NewSortedMap], and close it
// before its heap.
//
// Use [SortedMap.Select] to scan any range of keys in either direction, or to delete it.
type SortedMap[K cmp.Ordered, V any] struct {
	_ nocopy.Marker
	codecs[K, V]
	order pack.Order[K]
	table sortedTable
}

// NewSortedMap returns an empty map, which takes memory from h as it fills. If V cannot be copied
// off heap, the error matches [offheap.ErrPointers] and names the field.
func NewSortedMap[K cmp.Ordered, V any](h *offheap.Heap, cfg MapConfig) (*SortedMap[K, V], error) {
	m := &SortedMap[K, V]{order: pack.OrderFor[K]()}
	if err := m.init(); err != nil {
		return nil, err
	}
	if err := m.table.init(h, cfg, tree.New); err != nil {
		return nil, err
	}
	return m, nil
}

// Set stores a deep copy of value under key, like [Map.Set]. The key must not be a NaN.
func (m *SortedMap[K, V]) Set(key K, value V) (err error) {
	k, ok := m.order.Pack(key, new([8]byte))
	if !ok {
		return errNaN
	}
	scratch := m.values.Scratch()
	defer scratch.Release()
	w := tree.Write{Key: k}
	if w.Value, err = scratch.Pack(value, m.table.limits.value); err != nil {
		return err
	}
	return m.table.put(&w)
}

// find returns the tree in which it has set r to key's entry, or nil.
func (m *SortedMap[K, V]) find(key K, r *tree.Reading) *tree.Tree {
	k, ok := m.order.Pack(key, new([8]byte))
	if !ok {
		return nil
	}
	return m.table.find(k, r)
}

// Get returns a copy of key's value, and whether there is one, like [Map.Get].
func (m *SortedMap[K, V]) Get(key K) (value V, ok bool) {
	var r tree.Reading
	in := m.find(key, &r)
	if in == nil {
		return value, false
	}
	defer in.Done(&r)
	return m.values.Unpack(r.Value), true
}

// View calls f with a temporary form of key's value, like [Map.View]. f must not keep the value, or
// any string, slice or pointer in it.
func (m *SortedMap[K, V]) View(key K, f func(value *V)) (ok bool) {
	var r tree.Reading
	in := m.find(key, &r)
	if in == nil {
		return false
	}
	defer in.Done(&r)
	lend(m.table.supply.Heap, r.Value, func(packed []byte) { m.view(packed, f) })
	return true
}

// Update reads and writes key's entry atomically, like [Map.Update]. f must not write that key.
func (m *SortedMap[K, V]) Update(key K, f func(old V, found bool) (value V, keep bool)) error {
	k, ok := m.order.Pack(key, new([8]byte))
	if !ok {
		return errNaN
	}
	u := m.updater(f, m.table.limits.value)
	defer u.scratch.Release()
	how, n := rewrite{u.read, u.next}, new(notes)
	return m.table.update(n, func(in *tree.Tree) (bool, error) { return m.table.updateIn(in, k, how, n) })
}

// Delete removes key's entry, and reports whether there was one. Memory goes back to the heap as
// entries are deleted.
func (m *SortedMap[K, V]) Delete(key K) bool {
	k, ok := m.order.Pack(key, new([8]byte))
	return ok && m.table.delete(k)
}

// All yields every entry, from the lowest key up, as [Selection.All] does.
func (m *SortedMap[K, V]) All() iter.Seq2[K, V] { return m.Select().All() }

// Backward yields every entry, from the highest key down, as [Selection.All] does.
func (m *SortedMap[K, V]) Backward() iter.Seq2[K, V] { return m.Select().Backward().All() }

// Range yields the entries with from <= key < to, from the lowest key up, as [Selection.All] does.
func (m *SortedMap[K, V]) Range(from, to K) iter.Seq2[K, V] {
	return m.Select().From(from).Before(to).All()
}

// DeleteRange removes the entries with from <= key < to, as [Selection.Delete] does, and returns how many there were.
func (m *SortedMap[K, V]) DeleteRange(from, to K) int {
	return m.Select().From(from).Before(to).Delete()
}

// First returns the entry with the lowest key, if the map has any.
func (m *SortedMap[K, V]) First() (key K, value V, ok bool) { return m.Select().First() }

// Last returns the entry with the highest key, if the map has any.
func (m *SortedMap[K, V]) Last() (key K, value V, ok bool) { return m.Select().Backward().First() }

// Floor returns the entry with the highest key that is at most limit, if there is one.
func (m *SortedMap[K, V]) Floor(limit K) (key K, value V, ok bool) {
	return m.Select().Through(limit).Backward().First()
}

// Ceiling returns the entry with the lowest key that is at least limit, if there is one.
func (m *SortedMap[K, V]) Ceiling(limit K) (key K, value V, ok bool) {
	return m.Select().From(limit).First()
}

// Len returns the number of entries.
func (m *SortedMap[K, V]) Len() int { return int(m.Stats().Entries) }

// Clear removes every entry that was set before the call, and returns their memory to the heap.
func (m *SortedMap[K, V]) Clear() { m.table.clear() }

// Replace atomically replaces m's entries with those of next, and closes next, like [Map.Replace].
func (m *SortedMap[K, V]) Replace(next *SortedMap[K, V]) error {
	if next == nil {
		return errNilMap
	}
	return m.table.replace(&next.table.table)
}

// Save writes a snapshot of the entries in order, like [Map.Save]. A Map or a [TypedCache] can load
// it too.
func (m *SortedMap[K, V]) Save(w io.Writer) error {
	return m.table.save(w, m.types(), func(in *tree.Tree, add func(key, value []byte) bool) {
		var buf keyBuffer
		in.Scan(tree.Range{Endless: true}, false, func(ordered string, value []byte) bool {
			key := m.order.View(ordered)
			stored, _ := m.keys.Pack(&key, buf[:0]) // no key in the map is a NaN
			return add(mem.StringBytes(stored), value)
		})
	})
}

// Load adds the entries of a snapshot that was saved by either kind of map or a [TypedCache], like
// [Map.Load].
func (m *SortedMap[K, V]) Load(r io.Reader) error {
	return m.table.load(r, m.conversions, nil, func(stored, value []byte) error {
		w := tree.Write{Key: mem.String(stored), Value: value, Restored: true}
		if !m.order.IsString() {
			w.Key, _ = m.order.Pack(m.keys.Unpack(stored), new([8]byte)) // a NaN has been refused
		}
		return m.table.put(&w)
	})
}

// Close frees every entry, like [Map.Close].
func (m *SortedMap[K, V]) Close() error { return m.table.close() }

// Stats returns the map's statistics, also after Close.
func (m *SortedMap[K, V]) Stats() MapStats { return m.table.readStats() }

// String returns a short summary, so that it is safe to print or log a map that is in use.
func (m *SortedMap[K, V]) String() string { return m.Stats().summary("SortedMap") }
