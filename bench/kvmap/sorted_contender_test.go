package kvmap

import (
	"bytes"
	"encoding/binary"
	"errors"
	"slices"
	"sync"
	"testing"

	"github.com/dgraph-io/badger/v4/skl"
	"github.com/dgraph-io/badger/v4/y"
	google "github.com/google/btree"
	"github.com/stretchr/testify/require"
	tidwall "github.com/tidwall/btree"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

// A sortedStore is an open contender that keeps its keys in order. Its reads return the sum of three
// fields of each entry.
type sortedStore struct {
	set   func(id, version int)
	view  func(key string) int
	scan  func(from string) int // over scanLength entries
	close func()                // may be nil
}

const scanLength = 100

type sortedContender struct {
	name string
	open func(tb testing.TB, entries int) sortedStore
}

var (
	kvSorted = sortedContender{"kvsorted", func(tb testing.TB, _ int) sortedStore {
		return openSortedKV(tb, newRecord, (*record).threeFields)
	}}
	kvSortedBytes = sortedContender{"kvsorted", func(tb testing.TB, _ int) sortedStore {
		return openSortedKV(tb, newBytes, func(b *[]byte) int { return threeBytes(*b) })
	}}
	ofPointers = []sortedContender{{"tidwallptr", openTidwallOfPointers}, {"googleptr", openGoogleOfPointers}}
	ofValues   = []sortedContender{{"tidwallval", openTidwallOfValues}, {"googleval", openGoogleOfValues}}
	skiplist   = sortedContender{"skl", openSkiplist}
)

func holdersOfRecords() []sortedContender {
	return slices.Concat([]sortedContender{kvSorted}, ofPointers, ofValues)
}

func holdersOfBytes() []sortedContender { return []sortedContender{skiplist, kvSortedBytes} }

func (s sortedStore) release() {
	if s.close != nil {
		s.close()
	}
}

// newBytes returns a value of about the size of a packed record.
func newBytes(id, version int) []byte {
	b := bytes.Repeat([]byte{byte(1 + version%255)}, 120)
	binary.LittleEndian.PutUint64(b, uint64(id))
	return b
}

func threeBytes(b []byte) int { return int(binary.LittleEndian.Uint64(b)) + int(b[40]) + int(b[100]) }

// A scanner sums what it is given, and says when a scan is long enough.
type scanner struct{ sum, n int }

func (s *scanner) add(fields int) (more bool) {
	s.sum, s.n = s.sum+fields, s.n+1
	return s.n < scanLength
}

func openSortedKV[V any](tb testing.TB, newValue func(id, version int) V, read func(*V) int) sortedStore {
	h, err := offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Off}})
	require.NoError(tb, err)
	m, err := kv.NewSortedMap[string, V](h, kv.MapConfig{})
	require.NoError(tb, err)
	return sortedStore{
		set: func(id, version int) { check(m.Set(newKey(id), newValue(id, version))) },
		view: func(key string) (sum int) {
			m.View(key, func(v *V) { sum = read(v) })
			return sum
		},
		scan: func(from string) int {
			var s scanner
			m.Select().From(from).View(func(_ string, v *V) bool { return s.add(read(v)) })
			return s.sum
		},
		close: func() { require.NoError(tb, errors.Join(m.Close(), h.Close())) },
	}
}

// locked puts a B-tree under an RWMutex. A record is made before the lock is taken.
func locked(set func(key string, r record), view, scan func(key string) int) sortedStore {
	var mu sync.RWMutex
	reading := func(read func(string) int) func(string) int {
		return func(key string) int {
			mu.RLock()
			sum := read(key)
			mu.RUnlock()
			return sum
		}
	}
	return sortedStore{view: reading(view), scan: reading(scan), set: func(id, version int) {
		key, r := newKey(id), newRecord(id, version)
		mu.Lock()
		set(key, r)
		mu.Unlock()
	}}
}

func openTidwallOfPointers(testing.TB, int) sortedStore {
	var m tidwall.Map[string, *record]
	return locked(func(key string, r record) { m.Set(key, &r) }, func(key string) int {
		if r, ok := m.Get(key); ok {
			return r.threeFields()
		}
		return 0
	}, func(from string) int {
		var s scanner
		m.Ascend(from, func(_ string, r *record) bool { return s.add(r.threeFields()) })
		return s.sum
	})
}

func openTidwallOfValues(testing.TB, int) sortedStore {
	var m tidwall.Map[string, record]
	return locked(func(key string, r record) { m.Set(key, r) }, func(key string) int {
		if r, ok := m.Get(key); ok {
			return r.threeFields()
		}
		return 0
	}, func(from string) int {
		var s scanner
		m.Ascend(from, func(_ string, r record) bool { return s.add(r.threeFields()) })
		return s.sum
	})
}

type item[V any] struct {
	key   string
	value V
}

// newGoogle has the degree that tidwall's tree has by default.
func newGoogle[V any]() *google.BTreeG[item[V]] {
	return google.NewG(32, func(a, b item[V]) bool { return a.key < b.key })
}

func openGoogleOfPointers(testing.TB, int) sortedStore {
	type entry = item[*record]
	m := newGoogle[*record]()
	return locked(func(key string, r record) { m.ReplaceOrInsert(entry{key, &r}) }, func(key string) int {
		if e, ok := m.Get(entry{key: key}); ok {
			return e.value.threeFields()
		}
		return 0
	}, func(from string) int {
		var s scanner
		m.AscendGreaterOrEqual(entry{key: from}, func(e entry) bool { return s.add(e.value.threeFields()) })
		return s.sum
	})
}

func openGoogleOfValues(testing.TB, int) sortedStore {
	type entry = item[record]
	m := newGoogle[record]()
	return locked(func(key string, r record) { m.ReplaceOrInsert(entry{key, r}) }, func(key string) int {
		if e, ok := m.Get(entry{key: key}); ok {
			return e.value.threeFields()
		}
		return 0
	}, func(from string) int {
		var s scanner
		m.AscendGreaterOrEqual(entry{key: from}, func(e entry) bool { return s.add(e.value.threeFields()) })
		return s.sum
	})
}

// openSkiplist needs no lock. Its arena cannot grow and never reuses an overwritten value, so it gets
// room for the benchmark's writes. Each of its keys ends in a timestamp.
func openSkiplist(_ testing.TB, entries int) sortedStore {
	list := skl.NewSkiplist(int64(entries)*220 + 64<<20)
	keys := sync.Pool{New: func() any { return new([len(keyBuffer{}) + 8]byte) }}
	withKey := func(use func(key []byte) int) func(string) int {
		return func(key string) int {
			stamped := keys.Get().(*[len(keyBuffer{}) + 8]byte)
			copy(stamped[:], key)
			sum := use(stamped[:])
			keys.Put(stamped)
			return sum
		}
	}
	return sortedStore{
		set: func(id, version int) {
			list.Put(append([]byte(newKey(id)), 0, 0, 0, 0, 0, 0, 0, 0), y.ValueStruct{Value: newBytes(id, version)})
		},
		view: withKey(func(key []byte) int {
			if v := list.Get(key); v.Value != nil {
				return threeBytes(v.Value)
			}
			return 0
		}),
		scan: withKey(func(from []byte) int {
			var s scanner
			it := list.NewIterator()
			for it.Seek(from); it.Valid() && s.add(threeBytes(it.Value().Value)); {
				it.Next()
			}
			check(it.Close())
			return s.sum
		}),
		close: list.DecrRef,
	}
}

func TestSortedContendersHoldTheLastVersion(t *testing.T) {
	checkSorted(t, holdersOfRecords(), func(id int) int { return new(newRecord(id, 1)).threeFields() })
	checkSorted(t, holdersOfBytes(), func(id int) int { return threeBytes(newBytes(id, 1)) })
}

func checkSorted(t *testing.T, contenders []sortedContender, want func(id int) int) {
	const entries, from = 500, 450
	for _, c := range contenders {
		s := c.open(t, entries)
		fillAtRandom(s, entries, 0)
		fillAtRandom(s, entries, 1)
		sums := []int{0}
		for id := range entries {
			require.Equal(t, want(id), s.view(newKey(id)), c.name)
			sums = append(sums, sums[id]+want(id))
		}
		require.Equal(t, []int{0, sums[scanLength], sums[entries] - sums[from]}, []int{s.view(newKey(entries)), s.scan(newKey(0)), s.scan(newKey(from))}, c.name)
		s.release()
	}
}
