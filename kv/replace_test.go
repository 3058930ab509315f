package kv_test

import (
	"bytes"
	"errors"
	"io"
	"maps"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

// numbered returns a map whose keys from 0 to n-1 all have the value v.
func numbered(t *testing.T, kind kind, h *offheap.Heap, n, v int) anyMap[int, int] {
	m := offheap.Must(openMap[int, int](kind, h, kv.MapConfig{}))
	for i := range n {
		assert.NoError(t, m.Set(i, v))
	}
	return m
}

func TestReplace(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		h := newHeap(t, offheap.Config{})
		m, next, elsewhere := numbered(t, kind, h, 1000, 1), numbered(t, kind, h, 1, 2), numbered(t, kind, newHeap(t, offheap.Config{}), 1, 3)
		for _, bad := range []anyMap[int, int]{nil, m, elsewhere} {
			require.Error(t, replace(m, bad))
		}
		require.Equal(t, []int{1000, 1}, []int{m.Len(), elsewhere.Len()})

		require.NoError(t, replace(m, next))
		require.LessOrEqual(t, h.Stats().LiveBlocks, int64(2), "a leaf, or a page of the index and a segment")
		require.ErrorIs(t, next.Set(5, 5), offheap.ErrClosed)
		require.ErrorIs(t, replace(m, next), offheap.ErrClosed)
		require.ErrorIs(t, replace(next, m), offheap.ErrClosed)
		next.Clear()
		require.NoError(t, next.Close())
		require.Equal(t, map[int]int{0: 2}, maps.Collect(m.All()))
		require.NoError(t, errors.Join(m.Close(), elsewhere.Close()))
	})
}

func TestLoopOutlastsAReplace(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		h := newHeap(t, offheap.Config{})
		m, seen := numbered(t, kind, h, 1000, 1), 0
		for _, v := range m.All() {
			if seen += v; seen == 1 {
				require.NoError(t, replace(m, numbered(t, kind, h, 0, 0)))
			}
		}
		require.Equal(t, 1000, seen)
		for h.Stats().LiveBlocks > 0 { // the old entries go in the background
			runtime.Gosched()
		}

		require.NoError(t, replace(m, numbered(t, kind, h, 1000, 1)))
		for range m.All() {
			require.NoError(t, errors.Join(replace(m, numbered(t, kind, h, 5, 0)), m.Close()))
			require.LessOrEqual(t, h.Stats().LiveBlocks, int64(2), "Close leaves only what the loop is reading")
		}
	})
}

func TestNoCallSeesAGapInAReplace(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
		const keys = 200
		h := newHeap(t, offheap.Config{})
		m := numbered(t, kind, h, keys, 0)
		var done atomic.Bool
		var callers sync.WaitGroup
		for _, call := range []func(k int) bool{
			func(k int) bool { _, ok := m.Get(k); return ok },
			func(k int) bool { return m.View(k, func(*int) { runtime.Gosched() }) },
			func(k int) bool { return m.Set(keys, k) == nil },
			func(k int) (had bool) {
				return m.Update(k, func(v int, found bool) (int, bool) { had = found; return v + 1, true }) == nil && had
			},
			func(int) bool { return len(maps.Collect(m.All())) >= keys },
			func(int) bool { return m.Save(io.Discard) == nil },
		} {
			callers.Go(func() {
				for k := 0; !done.Load() && assert.True(t, call(k%keys)); k++ {
					runtime.Gosched()
				}
			})
		}
		for v := range scaled(200) {
			require.NoError(t, replace(m, numbered(t, kind, h, keys, v)))
		}
		done.Store(true)
		callers.Wait()
		require.NoError(t, m.Close())
	})
}

func TestCloseBesideEveryCallOfAMap(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		for round := range scaled(40) {
			h := offheap.Must(offheap.NewHeap(offheap.Config{}))
			m, other := numbered(t, kind, h, 100, 0), numbered(t, kind, h, 100, 0)
			var file bytes.Buffer
			require.NoError(t, m.Save(&file))
			var wg sync.WaitGroup
			for i, call := range []func() error{
				func() error { return m.Set(1, 1) },
				func() error {
					return m.Update(2, func(v int, _ bool) (int, bool) { runtime.Gosched(); return v + 1, true })
				},
				func() error { return m.Save(io.Discard) },
				func() error { return m.Load(bytes.NewReader(file.Bytes())) },
				func() error { return replace(m, other) },
				func() error { return replace(other, m) },
				m.Close,
			} {
				wg.Go(func() {
					for range (round + i) % 7 {
						runtime.Gosched()
					}
					if err := call(); err != nil {
						assert.ErrorIs(t, err, offheap.ErrClosed)
					}
				})
			}
			wg.Wait()
			require.NoError(t, errors.Join(other.Close(), h.Close()))
		}
	})
}

func TestMapUpdateLosesNoIncrement(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		const goroutines, each = 8, 500
		m := newMap[string, []int](t, kind, newHeap(t, offheap.Config{}))
		var wg sync.WaitGroup
		for g := range goroutines {
			wg.Go(func() {
				for range each {
					assert.NoError(t, m.Update("counts", func(counts []int, found bool) ([]int, bool) {
						if runtime.Gosched(); !found {
							counts = make([]int, goroutines)
						}
						counts[g]++
						return counts, true
					}))
				}
			})
		}
		wg.Wait()
		for _, n := range got(m.Get("counts")) {
			require.Equal(t, each, n)
		}
	})
}

func TestHotKeysAreNeverTornInAFullHeap(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
		m := newUsers(t, kind, offheap.Config{Limit: mib, NoFallback: true, Debug: unchecked})
		n := fillUntilRefused(t, m, 0)
		for i := n * 9 / 10; i < n; i++ {
			m.Delete(i)
		}
		var wg sync.WaitGroup
		for g := range 6 {
			wg.Go(func() {
				for i := range scaled(4000) {
					if k := i * 97 % (n / 2); g < 2 {
						if err := m.Set(k, userFor(i, 200)); err != nil { // Views may hold what it needs
							assert.ErrorIs(t, err, offheap.ErrExhausted)
						}
					} else {
						assert.True(t, m.View(k, func(u *user) { assert.Equal(t, userFor(int(u.ID), 200), *u) }))
					}
				}
			})
		}
		wg.Wait()
		require.Equal(t, n*9/10, m.Len())
	})
}

func TestOnFaultMayCloseAMapDuringReplace(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		var m anyMap[int, []byte]
		told := false
		h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}, OnFault: func(error) { told, _ = true, m.Close() }})
		open := func() anyMap[int, []byte] { return offheap.Must(openMap[int, []byte](kind, h, kv.MapConfig{})) }
		m = open()
		next := open()
		require.NoError(t, errors.Join(next.Set(0, make([]byte, mib)), next.Set(1, make([]byte, mib))))
		for k := range next.All() { // the loop keeps the damaged entry for the second Replace to free
			next.Overrun(1 - k)
			require.NoError(t, errors.Join(replace(next, open()), replace(m, next)))
			break
		}
		require.True(t, told)
	})
}

// The race detector sees the records that lie on the Go heap, but not the index that leads to them.
func TestReadsOfFallbackBlocksDoNotRace(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		m := newMap[int, int](t, kind, newHeap(t, offheap.Config{Limit: mib / 4, Debug: unchecked}))
		const keys = 20_000
		for k := range keys {
			require.NoError(t, m.Set(k, k))
		}
		var wg sync.WaitGroup
		wg.Go(func() {
			for k := range int(kind.pick(keys, keys/10)) { // a leaf with no room is rebuilt for each write
				assert.NoError(t, m.Set(k%8, k%8))
			}
		})
		for k := range 4 * keys {
			if v, _ := m.Get(k % 8); v != k%8 {
				t.Errorf("key %d has %d", k%8, v)
			}
		}
		wg.Wait()
	})
}
