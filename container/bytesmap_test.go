package container

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

func keyOf(i int) []byte { return strconv.AppendInt(nil, int64(i), 10) }

func requireSameBytesMap(t *testing.T, want map[string]string, m *BytesMap) {
	t.Helper()
	require.Equal(t, len(want), m.Len())
	seen := map[string]bool{}
	for k, v := range m.All() {
		w, ok := want[string(k)]
		got, _ := m.Get(k)
		if !ok || seen[string(k)] || w != string(v) || w != string(got) {
			t.Fatalf("key %q: yielded %q, got %q, want %q (%v), seen %v", k, v, got, w, ok, seen[string(k)])
		}
		seen[string(k)] = true
	}
	require.Equal(t, len(want), len(seen))
	checkTable(t, &m.index)
	checkStore(t, m)
}

func TestBytesMapMatchesBuiltin(t *testing.T) {
	for name, ignored := range map[string]digest{"distinct": 0, "colliding": ^digest(1023)} {
		t.Run(name, func(t *testing.T) {
			seeded(t, func(t *testing.T, r *rand.Rand, a *strictAllocator) {
				m, want := NewBytesMap(a), map[string]string{}
				m.ignored = ignored
				for step := range 24_000 {
					i := r.IntN(3000)
					key := bytes.Repeat(keyOf(i), i%5*(1+i%23)) // some empty, some long
					growing := step/6000%2 == 0
					old, present := want[string(key)]
					got, ok := m.Get(key)
					if ok != present || string(got) != old {
						t.Fatalf("step %d: Get(%q) = %q, %v", step, key, got, ok)
					}
					value := randomBytes(r, r.IntN(1<<r.IntN(10)))
					if i%3 == 0 { // so many of one size that they are piled
						value = bytes.Repeat([]byte{byte(step)}, max(400<<(i%2)-len(key)-r.IntN(8), 0))
					}
					switch op := r.IntN(10); {
					case op == 0 && ok:
						value = got[r.IntN(len(got)+1):]
					case op == 1:
						for _, value = range m.All() {
							break
						}
					case op == 2 || !growing:
						require.Equal(t, present, m.Delete(key))
						delete(want, string(key))
						continue
					}
					if s := string(value); succeeded(t, m.Set(key, value)) {
						want[string(key)] = s
					}
					if step%2000 == 0 {
						requireSameBytesMap(t, want, m)
					}
				}
				requireSameBytesMap(t, want, m)
				require.Equal(t, ignored != 0, m.spill != nil)
				require.NoError(t, m.Close())
			})
		})
	}
}

func TestBytesMapSurvivesEachFailure(t *testing.T) {
	failEachCall(t, func(a *strictAllocator) {
		m, want := NewBytesMap(a), map[string]string{}
		for i := range 1100 {
			key, value := keyOf(i%1000), bytes.Repeat([]byte{byte(i)}, 200+i/1000*200+i%100/99*300)
			if succeeded(t, m.Set(key, value)) {
				want[string(key)] = string(value)
			}
		}
		require.GreaterOrEqual(t, len(want), 999)
		requireSameBytesMap(t, want, m)
		require.NoError(t, m.Close())
	})
}

func TestBytesMapLengths(t *testing.T) {
	m := NewBytesMap(newAllocator(t))
	defer m.Close()
	r := rand.New(rand.NewPCG(1, 1))
	lengths := []int{0, 1, 2, 3, 126, 127, 128, 252, 253, 254, 255, 256, 257, 4096, 16_383, 16_384, 32_763, 32_764, 32_765, 70_000}
	for _, keyLen := range lengths {
		key := randomBytes(r, keyLen)
		for _, valueLen := range lengths {
			value := randomBytes(r, valueLen)
			require.NoError(t, m.Set(key, value))
			got, ok := m.Get(key)
			require.True(t, ok)
			require.Equal(t, value, got)
			require.Equal(t, len(got), cap(got), "append must not reach the next record")
		}
	}
	require.Equal(t, len(lengths), m.Len())

	for _, lens := range [][2]int{{mem.MaxSize, 0}, {1, mem.MaxSize}, {math.MaxInt, math.MaxInt}} {
		_, err := recordSize(lens[0], lens[1])
		require.ErrorIs(t, err, offheap.ErrSize)
	}
}

func TestBytesMapSameLengthNeedsNoMemory(t *testing.T) {
	a := newAllocator(t)
	m := NewBytesMap(a)
	defer m.Close()
	for _, n := range []int{10, 1000} {
		a.fail = nil
		require.NoError(t, m.Set(keyOf(n), make([]byte, n)))
		a.fail = always
		value := bytes.Repeat([]byte{1}, n)
		require.NoError(t, m.Set(keyOf(n), value))
		got, _ := m.Get(keyOf(n))
		require.Equal(t, value, got)
	}
}

func TestBytesMapDeletingGivesMemoryBack(t *testing.T) {
	const n = 20_000
	a := newAllocator(t)
	m := NewBytesMap(a)
	defer m.Close()
	for i := range n {
		must(t, m.Set(keyOf(i), make([]byte, 100)))
	}
	full := a.bytes
	require.Less(t, full, n*150)

	a.fail = always
	visited := 0
	for key := range m.Keys() {
		if visited++; visited%20 != 0 {
			require.True(t, m.Delete(key))
		}
	}
	require.Equal(t, n, visited)
	require.Equal(t, n/20, m.Len())
	require.Less(t, a.bytes, full/8)
	require.Len(t, slices.Collect(m.Values()), n/20)

	m.Clear()
	require.Zero(t, a.bytes)
	a.fail = nil
	require.NoError(t, m.Set(nil, nil))
	requireSameBytesMap(t, map[string]string{"": ""}, m)
}

func TestBytesMapDoesNotAllocateAtAPageEdge(t *testing.T) {
	a := newAllocator(t)
	m := NewBytesMap(a)
	defer m.Close()
	for range 100 {
		require.NoError(t, m.Set(keyOf(1), nil))
		require.True(t, m.Delete(keyOf(1)))
	}
	require.Equal(t, 2, a.calls, "one segment and one record")
}

func TestBytesMapClosedInLoop(t *testing.T) {
	m := NewBytesMap(newAllocator(t))
	for i := range 100 {
		require.NoError(t, m.Set(keyOf(i), make([]byte, 5*i)))
	}
	steps := 0
	for range m.All() {
		steps++
		require.NoError(t, m.Close())
	}
	require.Equal(t, 1, steps)
	require.ErrorIs(t, m.Set(keyOf(1), nil), offheap.ErrClosed)
	_, ok := m.Get(keyOf(1))
	require.False(t, ok)
	require.False(t, m.Delete(keyOf(1)))
	requireSameBytesMap(t, nil, m)
	require.NoError(t, m.Close())
}

func TestBytesMapEvictionMakesNoGarbage(t *testing.T) {
	m := NewBytesMap(newAllocator(t))
	defer m.Close()
	for i := range 2000 {
		must(t, m.Set(keyOf(i), nil))
	}
	key := keyOf(-1)
	require.Zero(t, testing.AllocsPerRun(100, func() {
		for victim := range m.All() {
			m.Delete(victim)
			break
		}
		must(t, m.Set(key, key))
	}))
}
