package container

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"iter"

	"github.com/offheap/offheap"
)

// A BytesMap is a hash map for keys and values of any length, empty included. It
// keeps copies of both, and the collector's work does not grow with their
// number. Like a [Map], it has its own random seed, and grows and shrinks in
// small steps.
//
// The keys and values that it returns are views, valid until the next Set,
// Delete, Clear or Close of any key: entries move to close the gaps that others
// leave. A value may be changed in place through its view; a key must not be.
type BytesMap struct {
	source source
	seed   maphash.Seed
	index  table[digest, record]
	store  store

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
	m.source.allocator = a
	m.index = newTable[digest, record](&m.source)
	m.store.source = &m.source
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
			return value, true
		}
	}
	return nil, false
}

// Set stores a copy of value under a copy of key. Either may be a view of m.
// Replacing a value with one of the same length cannot fail.
func (m *BytesMap) Set(key, value []byte) error {
	size, err := recordSize(len(key), len(value))
	if err != nil {
		return err
	}
	if m.store.source == nil {
		return errNoAllocator
	}
	if m.spill != nil {
		if _, ok := m.spill.Get(key); ok {
			return m.spill.Set(key, value)
		}
	}
	d := m.digest(key)
	entry, added, err := m.index.assign(d)
	if err != nil {
		return err
	}
	if added {
		entry.key = d
		if entry.value, err = m.store.add(size, key, value); err != nil {
			m.index.remove(d)
		}
		return err
	}
	if k, _ := entry.value.entry(); bytes.Equal(k, key) {
		return m.replace(entry, size, key, value)
	}
	if m.spill == nil {
		m.spill = NewBytesMap(m.source.allocator)
	}
	return m.spill.Set(key, value)
}

// replace gives an entry a new value, which needs a record of the given size.
func (m *BytesMap) replace(entry *slot[digest, record], size int, key, value []byte) error {
	old := entry.value
	if len(old.bytes()) == size {
		old.setLens(len(key), len(value))
		_, v := old.entry()
		copy(v, value)
		return nil
	}
	r, err := m.store.add(size, key, value)
	if err != nil {
		return err
	}
	entry.value = r
	m.release(old)
	return nil
}

// release removes a record that the index no longer leads to, and points the
// index at the record that takes its place.
func (m *BytesMap) release(r record) {
	if m.store.remove(r) {
		key, _ := r.entry()
		m.index.find(m.digest(key)).value = r
	}
}

// Delete removes key, which may be a view of m, and reports whether it was
// present. The BytesMap gives memory back as it empties, in whatever order.
func (m *BytesMap) Delete(key []byte) bool {
	for ; m != nil; m = m.spill {
		if found, _ := m.find(key); found != nil {
			r := found.value
			m.index.remove(found.key)
			m.release(r)
			return true
		}
	}
	return false
}

// All returns an iterator over views of the keys and values. It starts at a
// random entry and allows changes in the loop, just as [Map.All] does. A change
// ends the views that were yielded before it: m.Delete(key) is fine, but copy
// key first if it is needed afterwards.
func (m *BytesMap) All() iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		visit := func(_ digest, r record) bool { return yield(r.entry()) }
		for part := m; part != nil && part.index.walk(visit); {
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
	m.index.walk(func(_ digest, r record) bool {
		if r.loose() {
			m.store.remove(r)
		}
		return true
	})
	m.store.freePages()
	m.index.clear()
	if m.spill != nil {
		m.spill.Clear()
	}
}

// Close frees the BytesMap's memory and ends its use. A second Close returns nil.
func (m *BytesMap) Close() error {
	m.Clear()
	err := m.source.close()
	if m.spill != nil {
		err = cmp.Or(err, m.spill.Close())
	}
	return err
}
