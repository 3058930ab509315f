package container

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"iter"

	"github.com/offheap/offheap"
)

// A BytesMap is a hash map for keys and values of any length, including empty ones.
// It keeps copies of both, and the collector's work does not grow with their
// number. Like a [Map], it has its own random seed, and grows and shrinks in small
// steps. Entries of up to 32 KiB are packed without gaps, so the memory of deleted
// ones is soon reused for any size, or goes back to the OS.
//
// The keys and values that it returns are views. They are valid only until the next
// Set, Delete, Clear or Close, even of another key, because entries move to fill
// the gaps that others leave. You may change a value in place through its view, but
// not a key.
type BytesMap struct {
	source source
	change changeFlag // the source's is for the index
	views  *viewLog
	seed   maphash.Seed
	index  table[digest, record]
	store  store

	// Each time the map falls to half its peak, a sweep goes over the index.
	peak    int
	unswept uint64 // the number of positions that it has yet to reach

	// The index has one record for each digest. A key whose digest was taken
	// when it came goes to spill, which has another seed. It is nearly always nil.
	spill *BytesMap
	// ignored clears bits of every digest, so that tests can make keys collide.
	ignored digest
}

// A digest is the seeded hash of a key.
type digest uint64

// NewBytesMap returns an empty BytesMap that takes its memory from a.
func NewBytesMap(a offheap.Allocator) *BytesMap {
	m := new(BytesMap)
	m.init(a)
	return m
}

func (m *BytesMap) init(a offheap.Allocator) {
	m.seed = maphash.MakeSeed()
	m.source.init(a)
	m.views = newViewLog(&m.source)
	m.index = newTable[digest, record](&m.source)
	m.store.source, m.store.watched = &m.source, m.source.watched()
}

func (m *BytesMap) digest(key []byte) digest { return digest(maphash.Bytes(m.seed, key)) &^ m.ignored }

// find returns the index slot and the value of key, or nil. It ignores spill.
func (m *BytesMap) find(key []byte) (*slot[digest, record], []byte) {
	if m.index.len == 0 {
		return nil, nil
	}
	if found := m.index.find(m.digest(key)); found != nil {
		if k, value := found.value.entry(); bytes.Equal(k, key) {
			return found, value
		}
	}
	return nil, nil
}

// Len returns the number of entries.
func (m *BytesMap) Len() int {
	if m.spill != nil {
		return m.index.len + m.spill.Len()
	}
	return m.index.len
}

// Get returns a view of key's value, and whether key is present.
func (m *BytesMap) Get(key []byte) (value []byte, ok bool) {
	for ; m != nil; m = m.spill {
		if found, value := m.find(key); found != nil {
			m.noteView(found.key)
			return value, true
		}
	}
	return nil, false
}

func (m *BytesMap) noteView(d digest) {
	if m.views != nil {
		m.views.note(d)
	}
}

// endViews moves the records that a watched map has returned views of.
func (m *BytesMap) endViews() {
	for ; m != nil && m.views != nil; m = m.spill {
		m.views.drain(func(d digest) {
			if entry := m.index.find(d); entry != nil && m.views.allowMove(entry.value.size()) {
				m.relocate(entry)
			}
		})
	}
}

// Set stores a copy of value under a copy of key. Either may be a view of m.
// Replacing a value with one of the same length cannot fail.
func (m *BytesMap) Set(key, value []byte) error {
	m.change.begin()
	defer m.change.end()
	err := m.set(key, value)
	if m.views != nil && err == nil {
		m.endViews()
	}
	return m.source.outcome(err)
}

func (m *BytesMap) set(key, value []byte) error {
	size, err := recordSize(len(key), len(value))
	if err != nil {
		return err
	}
	if m.store.source == nil {
		return errNoAllocator
	}
	if m.spill != nil {
		if _, ok := m.spill.Get(key); ok {
			return m.spill.set(key, value)
		}
	}
	d := m.digest(key)
	entry, added, err := m.index.assign(d)
	if err != nil && m.store.freeSpare() {
		entry, added, err = m.index.assign(d)
	}
	switch {
	case err != nil:
		return err
	case added:
		entry.key = d
		return m.fill(entry, size, key, value)
	}
	if k, _ := entry.value.entry(); bytes.Equal(k, key) {
		return m.replace(entry, size, key, value)
	}
	if m.spill == nil {
		m.spill = NewBytesMap(m.source.allocator)
	}
	return m.spill.set(key, value)
}

// fill gives a new entry its record, of the given size, or else removes the entry.
func (m *BytesMap) fill(entry *slot[digest, record], size int, key, value []byte) (err error) {
	entry.value = 0
	defer func() { // also if the allocator panics
		if entry.value == 0 {
			m.index.remove(entry.key)
		}
	}()
	entry.value, err = m.store.add(size, key, value)
	return err
}

// replace gives an entry a new value, which needs a record of the given size.
func (m *BytesMap) replace(entry *slot[digest, record], size int, key, value []byte) error {
	old := entry.value
	if _, start, end := old.layout(); start == size-len(value) && m.store.padded(end) == m.store.padded(size) {
		old.write(size, key, value)
		return nil
	}
	r, err := m.store.add(size, key, value)
	if err != nil {
		return err
	}
	entry.value = r
	m.store.remove(old, m.reindex)
	return nil
}

// reindex points the index at a record that has moved.
func (m *BytesMap) reindex(r record) {
	key, _ := r.entry()
	m.index.find(m.digest(key)).value = r
}

// Delete removes key, which may be a view of m, and reports whether it was
// present. The BytesMap gives memory back as it empties, in whatever order.
func (m *BytesMap) Delete(key []byte) bool {
	m.change.begin()
	defer m.change.end()
	for part := m; part != nil; part = part.spill {
		if found, _ := part.find(key); found != nil {
			part.remove(found)
			part.sweep()
			m.endViews()
			return true
		}
	}
	return false
}

func (m *BytesMap) remove(entry *slot[digest, record]) {
	defer m.store.remove(entry.value, m.reindex) // also if the allocator panics
	m.index.remove(entry.key)
}

// sweep follows a removal. It lets the heap move a few loose records, which piles do
// not keep together.
func (m *BytesMap) sweep() {
	if m.peak = max(m.peak, m.index.len+1); m.unswept == 0 && m.index.len < m.peak/2 {
		m.peak, m.unswept = m.index.len, positions
	}
	if m.unswept == 0 || !m.source.compacts() || m.store.watched || m.index.len == 0 {
		return
	}
	g, next := m.index.groupAt(positions - m.unswept)
	m.unswept = positions - next
	for set := g.control.occupied(); set != 0; set = set.rest() {
		if entry := &g.slots[set.first()]; entry.value.loose() {
			m.relocate(entry)
		}
	}
}

// relocate lets the heap move an entry's loose record.
func (m *BytesMap) relocate(entry *slot[digest, record]) {
	entry.value = looseRecord(m.source.relocate(m.store.bytes(entry.value)))
}

// All returns an iterator over views of the keys and values. It starts at a random
// entry and allows changes in the loop, as [Map.All] does. A change invalidates the
// views that were yielded before it. So m.Delete(key) is fine, but copy key first
// if you need it afterwards.
func (m *BytesMap) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		part := m
		visit := func(d digest, r record) bool {
			part.noteView(d)
			return yield(r.entry())
		}
		for part != nil && part.index.walk(visit) {
			part = part.spill
		}
	}
}

// Keys returns an iterator over views of the keys, with the rules of
// [BytesMap.All].
func (m *BytesMap) Keys() iter.Seq[[]byte] { return keys(m.All()) }

// Values returns an iterator over views of the values, with the rules of
// [BytesMap.All].
func (m *BytesMap) Values() iter.Seq[[]byte] { return values(m.All()) }

// Clear removes every entry and frees all of the BytesMap's memory.
func (m *BytesMap) Clear() {
	m.change.begin()
	defer m.change.end()
	old := m.store
	m.peak, m.unswept = 0, 0
	m.store = store{source: old.source, watched: old.watched}
	// These are deferred in case the allocator panics.
	if m.spill != nil {
		defer m.spill.Clear()
	}
	defer old.freePages()
	m.index.clear(func(r record) {
		if r.loose() {
			m.source.free(old.bytes(r))
		}
	})
}

// Close frees the BytesMap's memory and ends its use. A second Close returns nil.
func (m *BytesMap) Close() (err error) {
	if m.spill != nil {
		defer func() { err = cmp.Or(err, m.spill.Close()) }()
	}
	return m.source.close(m.Clear)
}
