package kv

import (
	"fmt"
	"io"
	"iter"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
	"github.com/offheap/offheap/kv/internal/store"
)

// MapConfig configures a [Map] or a [SortedMap]. Every field has a default.
type MapConfig struct {
	// MaxValueBytes is the size of the largest value, once it is packed. The default is 64 MiB.
	MaxValueBytes int64

	// Account, if not nil, is charged for the map's memory. It must belong to the map's heap, and be
	// closed after the map. When the account is full, writes return an [*offheap.LimitError].
	Account *offheap.Account

	// Name identifies the map in [MapStats] and on the debug page.
	Name string
}

// A Map holds ordinary Go values off heap. It replaces a sync.Map, or a built-in map with a lock.
// It is safe for concurrent use, its reads never wait for a writer, and it never evicts. Make one
// with [NewMap], and close it before its heap.
//
// Values are copied in and out, with everything that they refer to. The package's documentation
// says which types work.
type Map[K comparable, V any] struct {
	_ nocopy.Marker
	codecs[K, V]
	table hashTable
}

// NewMap returns an empty map, which takes memory from h as it fills. If K or V cannot be
// copied off heap, the error matches [offheap.ErrPointers] and names the field.
func NewMap[K comparable, V any](h *offheap.Heap, cfg MapConfig) (*Map[K, V], error) {
	m := new(Map[K, V])
	if err := m.init(); err != nil {
		return nil, err
	}
	if err := m.table.init(h, cfg, newKeeper); err != nil {
		return nil, err
	}
	return m, nil
}

// Set stores a deep copy of value under key. If it returns an error, nothing has changed.
//
// The error is [offheap.ErrSize] if the value is too large, is nested too deeply or has a cycle, or
// if the key is longer than 65,535 bytes. It is [offheap.ErrExhausted] if the heap is full even
// after the map has compacted itself, and allows no fallback to the Go heap. If the map's account
// is full, it is an [*offheap.LimitError], which also matches ErrExhausted.
func (m *Map[K, V]) Set(key K, value V) (err error) {
	var buf keyBuffer
	k, ok := m.keys.Pack(&key, buf[:0])
	if !ok {
		return errNaN
	}
	w, hashed := store.Write{Key: k}, m.table.prefetch(k)
	scratch := m.values.Scratch()
	defer scratch.Release()
	if w.Value, err = scratch.Pack(value, m.table.limits.value); err != nil {
		return err
	}
	return m.table.put(&w, hashed)
}

// find returns the store in which it has set r to key's entry, or nil.
func (m *Map[K, V]) find(key *K, r *store.Reading) *store.Store {
	var buf keyBuffer
	k, ok := m.keys.Pack(key, buf[:0])
	if !ok {
		return nil
	}
	return m.table.find(k, r)
}

// Get returns a copy of key's value, and whether there is one. The copy is an ordinary Go value,
// which you may keep and change. But if it contains a handle, such as an [offheap.String], that is
// valid only until you free the memory that it refers to.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	var r store.Reading
	in := m.find(&key, &r)
	if in == nil {
		return value, false
	}
	defer in.Done(&r)
	return m.values.Unpack(r.Value), true
}

// View calls f with a temporary form of key's value, and reports whether there is one. It is faster
// than Get, and allocates nothing unless the value contains a map, a big.Float or a type that is
// stored with MarshalBinary.
//
// After it returns, f must not keep the value, or any string, slice or pointer in it. Use
// [strings.Clone] to copy a string. At the debug level Full, a string that was kept is overwritten
// with a fill pattern, and at Guard, reading it crashes.
//
// f runs with no lock held, so it may be slow, may panic, and may call any method of the map. The
// value stays the same if the entry is changed meanwhile, and changing the value does not change
// the entry.
func (m *Map[K, V]) View(key K, f func(value *V)) (ok bool) {
	var r store.Reading
	in := m.find(&key, &r)
	if in == nil {
		return false
	}
	defer in.Done(&r)
	r.Lend()
	lend(m.table.supply.Heap, r.Value, func(packed []byte) { m.view(packed, f) })
	return true
}

// Update reads and writes key's entry atomically. It calls f once, with what Get would return. If f
// returns true, its value is stored as by Set. Otherwise the key is deleted. So returning old and
// found changes nothing.
//
// Other writes to the key wait until f returns, so f deadlocks if it writes the key. Reads do not
// wait, and see the old value. If f panics, nothing changes.
//
// If the map's account is full, and the entry is changed while GiveWay callbacks are making room
// for the new value, Update returns an [*offheap.LimitError].
func (m *Map[K, V]) Update(key K, f func(old V, found bool) (value V, keep bool)) error {
	var buf keyBuffer
	k, ok := m.keys.Pack(&key, buf[:0])
	if !ok {
		return errNaN
	}
	u := m.updater(f, m.table.limits.value)
	defer u.scratch.Release()
	how, n := rewrite{u.read, u.next}, new(notes)
	return m.table.update(n, func(in *store.Store) (bool, error) { return m.table.updateIn(in, k, how, n) })
}

// Delete removes key's entry, and reports whether there was one. Memory goes back to the heap as
// entries are deleted.
func (m *Map[K, V]) Delete(key K) bool {
	var buf keyBuffer
	k, ok := m.keys.Pack(&key, buf[:0])
	return ok && m.table.delete(k)
}

// All yields the entries in no particular order. The values are copies, as from Get. Writes may go
// on meanwhile, and the loop's body may call any method of the map. No key comes twice, and no
// entry is missed that is there for the whole loop. A loop that began before a Replace carries on
// through the old entries.
func (m *Map[K, V]) All() iter.Seq2[K, V] {
	return func(yield func(K, V) bool) {
		e := m.table.pin()
		defer e.unpin()
		visitStore(e.contents, func(key, value []byte) bool { return yield(m.keys.Unpack(key), m.values.Unpack(value)) })
	}
}

// Len returns the number of entries.
func (m *Map[K, V]) Len() int { return int(m.Stats().Entries) }

// Clear removes every entry that was set before the call, and returns their memory to the heap.
func (m *Map[K, V]) Clear() { m.table.clear() }

// Replace atomically replaces m's entries with those of next, and closes next. A reader sees either
// the old entries or the new ones. Replace frees the old entries. If a loop or a Save is still
// reading them, they are freed in the background when that ends.
//
// Both maps must be open, and have the same heap and the same account. After an error, neither has
// changed.
func (m *Map[K, V]) Replace(next *Map[K, V]) error {
	if next == nil {
		return errNilMap
	}
	return m.table.replace(&next.table.table)
}

// Save writes a snapshot of the entries and their types to w, for [Map.Load]. It holds no lock
// while it writes, so the map stays in use. The snapshot has the entries that [Map.All] would
// yield.
func (m *Map[K, V]) Save(w io.Writer) error { return m.table.save(w, m.types(), visitStore) }

// Load adds the entries of a snapshot that was saved by a Map, a [SortedMap] or a [TypedCache]. The
// map may be in use meanwhile, and a key that is already in it keeps its value. A cache's entries
// are skipped if they have expired, and otherwise lose their TTL.
//
// The types may have changed since the snapshot was saved: fields may have been added, removed or
// reordered, and integers made wider. For any other change, Load returns [ErrSnapshot] with the
// field's name. If the map cannot hold an entry, Load stops with the error that Set would return.
//
// Each entry is checked before it is stored. After an error, the good entries that came before it
// stay in the map. Load may read past the end of the snapshot.
func (m *Map[K, V]) Load(r io.Reader) error {
	var next hashed
	prefetch := func(key []byte) { next = m.table.prefetch(mem.String(key)) }
	return m.table.load(r, m.conversions, prefetch, func(key, value []byte) error {
		return m.table.put(&store.Write{Key: mem.String(key), Value: value, Restored: true}, next)
	})
}

// Close frees every entry. After it, reads miss, calls that can fail return [offheap.ErrClosed],
// and another Close does nothing. It may be called while other calls are running. It does not wait
// for them, and each of them frees the memory that it is using when it returns.
//
// The error is nil unless the heap has found corruption in the map's memory.
func (m *Map[K, V]) Close() error { return m.table.close() }

// MapStats describes a map. The figures are exact when no other call is running.
type MapStats struct {
	Entries   int64
	LiveBytes int64 // their packed keys and values, plus 8 to 28 bytes for each entry
	Bytes     int64 // all of the map's memory, including its index and unused room

	Name string // as configured
}

// Stats returns the map's statistics, also after Close.
func (m *Map[K, V]) Stats() MapStats { return m.table.readStats() }

// String returns a short summary, so that it is safe to print or log a map that is in use.
func (m *Map[K, V]) String() string { return m.Stats().summary("Map") }

func (s MapStats) summary(kind string) string {
	return fmt.Sprintf("kv.%s(%d entries in %d bytes)", kind, s.Entries, s.Bytes)
}
