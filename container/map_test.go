package container

import (
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

func newMap[K comparable, V any](t *testing.T, a offheap.Allocator) *Map[K, V] {
	m, err := NewMap[K, V](a)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func filledMap(t *testing.T, a offheap.Allocator, n int) *Map[int, int] {
	m := newMap[int, int](t, a)
	for i := range n {
		must(t, m.Set(i, -i))
	}
	return m
}

func requireSameMap[K, V comparable](t *testing.T, want map[K]V, m *Map[K, V]) {
	t.Helper()
	require.Equal(t, len(want), m.Len())
	require.Equal(t, len(want), len(slices.Collect(m.Keys())))
	require.True(t, maps.Equal(want, maps.Collect(m.All())))
	checkTable(t, &m.table)
}

// matchBuiltin fills and drains a Map and a built-in map alike.
func matchBuiltin[K, V comparable](keys int, key func(int) K, value func(int) V) func(*testing.T) {
	return func(t *testing.T) {
		seeded(t, func(t *testing.T, r *rand.Rand, a *strictAllocator) {
			m, want := newMap[K, V](t, a), map[K]V{}
			for _, setPercent := range []int{90, 0, 50, 5} {
				for step := range 4 * keys {
					k, v := key(r.IntN(keys)), value(step)
					old, present := want[k]
					if got, ok := m.Get(k); ok != present || got != old {
						t.Fatalf("Get(%v) = %v, %v, want %v, %v", k, got, ok, old, present)
					}
					if r.IntN(100) >= setPercent {
						if m.Delete(k) != present {
							t.Fatalf("Delete(%v) is not %v", k, present)
						}
						delete(want, k)
					} else if succeeded(t, m.Set(k, v)) {
						want[k] = v
					} else {
						require.False(t, present, "replacing must not fail")
					}
					if step%keys == 0 {
						requireSameMap(t, want, m)
					}
				}
			}
			requireSameMap(t, want, m)
		})
	}
}

func TestMapMatchesBuiltin(t *testing.T) {
	type mixed struct {
		a uint8
		f float32
		b [2]int16
	}
	same := func(i int) int { return i }
	none := func(int) struct{} { return struct{}{} }
	t.Run("int", matchBuiltin(5000, same, same))
	t.Run("set", matchBuiltin(200, func(i int) uint8 { return uint8(i) }, none))
	t.Run("empty", matchBuiltin(5, none, none))
	t.Run("struct", matchBuiltin(1000, func(i int) mixed { return mixed{uint8(i), float32(i / 7), [2]int16{1, int16(i)}} }, same))
	t.Run("wide", matchBuiltin(1000, same, func(i int) [40]int64 { return [40]int64{0: int64(i), 39: int64(i)} }))
}

func TestMapSurvivesEachFailure(t *testing.T) {
	failEachCall(t, func(a *strictAllocator) {
		m, want := newMap[int64, int64](t, a), map[int64]int64{}
		for i := range int64(2000) {
			if succeeded(t, m.Set(i, i)) {
				want[i] = i
			} else {
				requireSameMap(t, want, m)
			}
		}
		require.GreaterOrEqual(t, len(want), 1999)
		for i := range int64(1998) {
			m.Delete(i)
			delete(want, i)
		}
		requireSameMap(t, want, m)
	})
}

func TestMapIgnoresPadding(t *testing.T) {
	type padded struct {
		a uint8
		b uint32
	}
	m := newMap[[4]padded, int](t, newAllocator(t))
	for c := range 50 {
		var key [4]padded
		fill(valueBytes(&key), byte(c))
		for i := range key {
			key[i].a, key[i].b = 1, 2
		}
		require.NoError(t, m.Set(key, c))
	}
	require.Equal(t, 1, m.Len())
}

func TestMapFloatKeys(t *testing.T) {
	m := newMap[float64, int](t, newAllocator(t))
	require.NoError(t, m.Set(0, 1))
	require.NoError(t, m.Set(math.Copysign(0, -1), 2))
	require.Equal(t, []int{2}, slices.Collect(m.Values()))
	require.True(t, math.Signbit(slices.Collect(m.Keys())[0]), "the last key stored is kept")

	want := []int{2}
	for i := 3; i < 1000; i++ {
		require.NoError(t, m.Set(math.NaN(), i))
		want = append(want, i)
	}
	_, ok := m.Get(math.NaN())
	require.False(t, ok)
	require.False(t, m.Delete(math.NaN()))
	require.Equal(t, want, slices.Sorted(m.Values()))

	for k, v := range m.All() {
		must(t, m.Set(k, v))
	}
	require.Equal(t, 2*len(want)-1, m.Len())
	m.Clear()
	require.Zero(t, m.Len())
}

func TestMapChangedInLoop(t *testing.T) {
	const n = 4000
	for name, setPercent := range map[string]int{"shrinking": 0, "churning": 40, "growing": 95} {
		t.Run(name, func(t *testing.T) {
			seeded(t, func(t *testing.T, r *rand.Rand, a *strictAllocator) {
				m, want := newMap[int, int](t, a), map[int]int{}
				for i := range n {
					if succeeded(t, m.Set(i, i)) {
						want[i] = i
					}
				}
				due, seen := maps.Clone(want), map[int]bool{}
				for k, v := range m.All() {
					if w, ok := want[k]; !ok || v != w || seen[k] {
						t.Fatalf("yielded %d: %d, want %d (%v), seen %v", k, v, w, ok, seen[k])
					}
					seen[k] = true
					delete(due, k)
					for _, other := range []int{k, r.IntN(n), r.IntN(n), r.IntN(4 * n)} {
						if v := r.IntN(100); v >= setPercent {
							m.Delete(other)
							delete(want, other)
							delete(due, other)
							delete(seen, other)
						} else if succeeded(t, m.Set(other, v)) {
							want[other] = v
						}
					}
				}
				require.Empty(t, due, "entries that stayed were not yielded")
				requireSameMap(t, want, m)
			})
		})
	}
}

func TestMapRebuiltInLoop(t *testing.T) {
	m := filledMap(t, newAllocator(t), 3000)
	steps := 0
	for range m.All() {
		if steps++; steps == 10 {
			m.Clear()
			require.NoError(t, m.Set(-1, 0))
		}
	}
	require.Contains(t, []int{10, 11}, steps)
}

func TestMapGrowsAndShrinksInSteps(t *testing.T) {
	const n = 50_000
	a := newAllocator(t)
	m := filledMap(t, a, n)
	full := a.bytes
	require.LessOrEqual(t, a.largest, segmentBytes)
	require.LessOrEqual(t, a.peak, full+segmentBytes)

	a.fail = always
	for i := range n - n/50 {
		m.Delete(i)
	}
	require.Less(t, a.bytes, full/3, "shrinking must not need memory")

	a.fail = nil
	for k := range m.Keys() {
		m.Delete(k)
	}
	require.Zero(t, m.Len())
	require.Equal(t, mem.SizeOf[group[int, int]](), a.bytes)
	require.Len(t, m.table.directory, 1)
}

func TestMapIterationStartsAtAnyEntryAlike(t *testing.T) {
	const n, mean = 100, 400
	m := filledMap(t, newAllocator(t), n)
	var firsts [n]int
	for range n * mean {
		for k := range m.Keys() {
			firsts[k]++
			break
		}
	}
	// The bounds are ten standard deviations away.
	require.Greater(t, slices.Min(firsts[:]), mean/2)
	require.Less(t, slices.Max(firsts[:]), mean*3/2)
}

func TestMapConcurrentReaders(t *testing.T) {
	m := filledMap(t, newAllocator(t), 2000)
	var readers sync.WaitGroup
	for range 4 {
		readers.Go(func() {
			for k, v := range m.All() {
				if got, _ := m.Get(k); got != v {
					t.Errorf("Get(%d) = %d, want %d", k, got, v)
				}
			}
		})
	}
	readers.Wait()
}

func TestMapRefusesPointers(t *testing.T) {
	_, err := NewMap[string, int](newAllocator(t)) //offheapvet:ignore to be refused
	require.ErrorIs(t, err, offheap.ErrPointers)
	require.ErrorContains(t, err, "container.NewStringMap[int]")
	_, err = NewMap[int, struct{ When time.Time }](newAllocator(t)) //offheapvet:ignore to be refused
	require.ErrorIs(t, err, offheap.ErrPointers)
	require.ErrorContains(t, err, "When")
}

func TestMapClosedInLoop(t *testing.T) {
	m := newMap[float64, int](t, newAllocator(t))
	for _, k := range []float64{1, 2, 3, math.NaN()} {
		require.NoError(t, m.Set(k, 1))
	}
	steps := 0
	for range m.All() {
		steps++
		require.NoError(t, m.Close())
	}
	require.Equal(t, 1, steps)
	require.ErrorIs(t, m.Set(1, 1), offheap.ErrClosed)
	require.ErrorIs(t, m.Set(math.NaN(), 1), offheap.ErrClosed)
	_, ok := m.Get(1)
	require.False(t, ok)
	require.False(t, m.Delete(1))
	requireSameMap(t, nil, m)
}
