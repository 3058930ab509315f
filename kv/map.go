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

// MapConfig configures a [Map] or a [SortedMap]. The zero MapConfig suits a server.
type MapConfig struct {
	// MaxValueBytes is the most that a value may take once it is packed. With 0 it is 64 MiB.
	MaxValueBytes int64

	// Account, if not nil, is charged for the map's blocks. It must be of the map's heap, and be closed
	// after the map. A write that it has no room for gets an [*offheap.LimitError].
	Account *offheap.Account

	// Name tells the map from the heap's others, in [MapStats] and on the debug page.
	Name string
}

// A Map holds ordinary Go values off heap, in place of a sync.Map or a locked built-in map. It is
// safe for concurrent use, its reads take no lock, and it never loses an entry. Make one with
// [NewMap], and close it before its heap.
//
// Values are copied in and out, with all that they refer to. The package's documentation says
// which types can be.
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

// Set stores a copy of value, and of all that it refers to, under key. After an error nothing
// has changed.
//
// A value that has a cycle, or is too deep or too large, gets [offheap.ErrSize], as does a key of
// over 65,535 bytes. If the heap is full, even after the map has packed its entries more tightly,
// and allows no fallback, the error is [offheap.ErrExhausted]. If its account is full, and nobody
// gives way, the error is an [*offheap.LimitError], which matches that too.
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

// Get returns a copy of key's value, and whether there is one. It is an ordinary Go value, which
// may be kept and changed.
func (m *Map[K, V]) Get(key K) (value V, ok bool) {
	var r store.Reading
	in := m.find(&key, &r)
	if in == nil {
		return value, false
	}
	defer in.Done(&r)
	return m.values.Unpack(r.Value), true
}

// View calls f with key's value, and reports whether there is one. It is faster than Get, and
// allocates nothing unless the value has maps, a big.Float or an encoding of its own. But it is only
// lent: f must not keep it, nor any string, slice or pointer in it. Use [strings.Clone] to keep
// a string. One that was kept reads as poison at the debug level Full, and faults at Guard.
//
// f runs with no lock held, so it may be slow, may panic, and may call any method of the map.
// The value stays as it was if the entry changes meanwhile, and changing it changes no entry.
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

// Update changes key's entry in one step. It calls f once, with the value as from Get. If f
// returns true its value is stored, as by Set, and otherwise the key is deleted. So returning
// old and found leaves the entry as it is.
//
// Until f returns, other writes of the same key wait, so f must not make one. Reads do not wait,
// and see the old value. If f panics, nothing changes.
//
// If the entry changes while an account's GiveWay makes room for the result, Update gets the account's refusal.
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

// All yields the entries in no particular order, with values as from Get. It may run beside
// writers, and the loop's body may call any method of the map. An entry that is there throughout
// comes exactly once, and no key comes twice. A loop that began before a Replace goes on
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

// Replace gives m the entries of next in place of its own, in one step, and closes next. A reader
// sees the old entries or the new ones, and never a gap. The caller frees the old ones, unless a
// loop or a Save is going through them; then they are freed in the background when that ends.
//
// The maps must be on the same heap, and open. After an error both are as they were.
func (m *Map[K, V]) Replace(next *Map[K, V]) error {
	if next == nil {
		return errNilMap
	}
	return m.table.replace(&next.table.table)
}

// Save writes a snapshot of the entries, and of their types, to w. It runs beside other calls and
// sees the entries as [Map.All] does, holding no lock while it writes.
func (m *Map[K, V]) Save(w io.Writer) error { return m.table.save(w, m.types(), visitStore) }

// Load adds the entries of a snapshot that a Map, a [SortedMap] or a [TypedCache] saved, as it reads them, and
// may run beside other calls. A key that is here already keeps its value. A cache's entries
// are left out if they have expired, and otherwise last for good.
//
// The snapshot's types may differ from the map's by fields that were added, removed or reordered,
// and by integers that have grown wider. Any other difference gets [ErrSnapshot], with the field's
// name. If the map cannot hold an entry, Load stops with the error that Set would give.
//
// Each entry is checked before it is stored, so after an error the map has the sound entries
// that came before it. Load may read past the snapshot's end.
func (m *Map[K, V]) Load(r io.Reader) error {
	var next hashed
	prefetch := func(key []byte) { next = m.table.prefetch(mem.String(key)) }
	return m.table.load(r, m.conversions, prefetch, func(key, value []byte) error {
		return m.table.put(&store.Write{Key: mem.String(key), Value: value, Restored: true}, next)
	})
}

// Close frees every entry. Afterwards reads miss, and calls that can fail return
// [offheap.ErrClosed]; a second Close does nothing. It may run beside other calls, and
// does not wait for them: each frees what it is using as it returns.
//
// It returns the first damage that the heap ever found in a block of the map.
func (m *Map[K, V]) Close() error { return m.table.close() }

// MapStats describes a map. The figures are exact once its callers are quiet.
type MapStats struct {
	Entries   int64
	LiveBytes int64 // of their packed keys and values, with 8 to 28 more for each
	Bytes     int64 // all that the map takes, with its index and the room that it has yet to reuse

	Name string // as configured
}

// Stats returns the map's statistics, also after Close.
func (m *Map[K, V]) Stats() MapStats { return m.table.readStats() }

// String sums the map up, so that printing or logging one is safe beside other calls.
func (m *Map[K, V]) String() string { return m.Stats().summary("Map") }

func (s MapStats) summary(kind string) string {
	return fmt.Sprintf("kv.%s(%d entries in %d bytes)", kind, s.Entries, s.Bytes)
}
