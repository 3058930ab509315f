package kvmap

import (
	"slices"
	"sync"
	"testing"

	"github.com/puzpuzpuz/xsync/v4"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

// A store is an open contender. Its reads return the sum of three fields, or 0 for a miss.
type store struct {
	set   func(key string, r record)
	view  func(key string) int // in the fastest way
	get   func(key string) int // from a whole record that may be kept; nil if view has one
	close func()               // may be nil
}

// A contender that takes a hint of its size is given one. kv.Map and sync.Map take none.
type contender struct {
	name string
	open func(tb testing.TB, entries int) store
}

var (
	kvMap     = contender{"kvmap", openKV}
	xsyncs    = []contender{{"xsyncptr", openXsyncOfPointers}, {"xsyncval", openXsyncOfValues}}
	standard  = []contender{{"syncmap", openSyncMap}, {"mapptr", openMapOfPointers}, {"mapval", openMapOfValues}}
	bigcaches = []contender{{"bigjson", openBigcacheWithJSON}, {"bigproto", openBigcacheWithProtobuf}}
)

func allContenders() []contender {
	return slices.Concat([]contender{kvMap}, xsyncs, standard, bigcaches)
}

func (s store) release() {
	if s.close != nil {
		s.close()
	}
}

func newKV(tb testing.TB) (m *kv.Map[string, record], closeBoth func()) {
	h, err := offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Off}})
	require.NoError(tb, err)
	m, err = kv.NewMap[string, record](h, kv.MapConfig{})
	require.NoError(tb, err)
	return m, func() {
		require.NoError(tb, m.Close())
		require.NoError(tb, h.Close())
	}
}

func openKV(tb testing.TB, _ int) store {
	m, closeBoth := newKV(tb)
	return store{
		set: func(key string, r record) { check(m.Set(key, r)) },
		view: func(key string) (sum int) {
			m.View(key, func(r *record) { sum = r.threeFields() })
			return sum
		},
		get: func(key string) int {
			if r, ok := m.Get(key); ok {
				return r.threeFields()
			}
			return 0
		},
		close: closeBoth,
	}
}

// check stops the run from any goroutine, and costs a timed loop next to nothing.
func check(err error) {
	if err != nil {
		panic(err)
	}
}

func openXsyncOfPointers(_ testing.TB, entries int) store {
	m := xsync.NewMap[string, *record](xsync.WithPresize(entries))
	return store{
		set: func(key string, r record) { m.Store(key, &r) },
		view: func(key string) int {
			if r, ok := m.Load(key); ok {
				return r.threeFields()
			}
			return 0
		},
	}
}

func openXsyncOfValues(_ testing.TB, entries int) store {
	m := xsync.NewMap[string, record](xsync.WithPresize(entries))
	return store{
		set: m.Store,
		view: func(key string) int {
			if r, ok := m.Load(key); ok {
				return r.threeFields()
			}
			return 0
		},
	}
}

func openSyncMap(testing.TB, int) store {
	var m sync.Map
	return store{
		set: func(key string, r record) { m.Store(key, &r) },
		view: func(key string) int {
			if r, ok := m.Load(key); ok {
				return r.(*record).threeFields()
			}
			return 0
		},
	}
}

func openMapOfPointers(_ testing.TB, entries int) store {
	var mu sync.RWMutex
	m := make(map[string]*record, entries)
	return store{
		set: func(key string, r record) {
			mu.Lock()
			m[key] = &r
			mu.Unlock()
		},
		view: func(key string) int {
			mu.RLock()
			r, ok := m[key]
			mu.RUnlock()
			if ok {
				return r.threeFields()
			}
			return 0
		},
	}
}

func openMapOfValues(_ testing.TB, entries int) store {
	var mu sync.RWMutex
	m := make(map[string]record, entries)
	return store{
		set: func(key string, r record) {
			mu.Lock()
			m[key] = r
			mu.Unlock()
		},
		view: func(key string) int {
			mu.RLock()
			r, ok := m[key]
			mu.RUnlock()
			if ok {
				return r.threeFields()
			}
			return 0
		},
	}
}

func TestContendersHoldTheLastVersion(t *testing.T) {
	const entries = 500
	for _, c := range allContenders() {
		s := c.open(t, entries)
		for version := range 3 {
			writeAll(s, entries, version)
		}
		for _, read := range []func(string) int{s.view, s.get} {
			if read == nil {
				continue
			}
			for id := range entries {
				want := newRecord(id, 2)
				require.Equal(t, want.threeFields(), read(newKey(id)), c.name)
			}
			require.Zero(t, read(newKey(entries)), c.name)
		}
		s.release()
	}
}
