package kv_test

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

func newSorted[K cmp.Ordered, V any](t testing.TB, cfg offheap.Config) *kv.SortedMap[K, V] {
	return newMap[K, V](t, sorted, newHeap(t, cfg)).(*kv.SortedMap[K, V])
}

// counting returns a map in which each key from 0 to n-1 is its own value.
func counting(t testing.TB, n int) *kv.SortedMap[int, int] {
	m := newSorted[int, int](t, offheap.Config{})
	for k := range n {
		require.NoError(t, m.Set(k, k))
	}
	return m
}

func keysOf[K, V any](entries iter.Seq2[K, V]) (keys []K) {
	for k := range entries {
		keys = append(keys, k)
	}
	return keys
}

// Each selection is made of up to three random limits, and must have just the keys that pass them all.
func TestSelectionsAgainstModel(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	randomKey := func() string {
		key := []byte([]string{"", "shared/prefix/", strings.Repeat("k", 200)}[rng.IntN(3)])
		for range rng.IntN(8) {
			key = append(key, "\x00a\xff"[rng.IntN(3)])
		}
		return string(key)
	}
	m, model := newSorted[string, int](t, offheap.Config{}), map[string]int{}
	for round := range scaled(400) {
		for range 100 {
			k := randomKey()
			model[k] = round
			require.NoError(t, m.Set(k, round))
		}
		s, want := m.Select(), slices.Sorted(maps.Keys(model))
		for range rng.IntN(4) {
			at := randomKey()
			var passes func(k string) bool
			switch rng.IntN(5) {
			case 0:
				s, passes = s.From(at), func(k string) bool { return k >= at }
			case 1:
				s, passes = s.After(at), func(k string) bool { return k > at }
			case 2:
				s, passes = s.Before(at), func(k string) bool { return k < at }
			case 3:
				s, passes = s.Through(at), func(k string) bool { return k <= at }
			default:
				s, passes = s.Prefix(at), func(k string) bool { return strings.HasPrefix(k, at) }
			}
			want = slices.DeleteFunc(want, func(k string) bool { return !passes(k) })
		}
		if rng.IntN(2) == 0 {
			s = s.Backward()
			slices.Reverse(want)
		}

		var viewed []string
		s.View(func(k string, v *int) bool {
			viewed = append(viewed, strings.Clone(k))
			return *v == model[k]
		})
		require.True(t, slices.Equal(want, keysOf(s.All())) && slices.Equal(want, viewed), "round %d", round)
		first, v, ok := s.First()
		require.True(t, ok == (len(want) > 0) && (!ok || first == want[0] && v == model[first]), "round %d", round)
		if rng.IntN(12) == 0 {
			require.Equal(t, len(want), s.Delete())
			for _, k := range want {
				delete(model, k)
			}
			require.NoError(t, m.Check())
		}
	}
}

func TestNearestKeys(t *testing.T) {
	m := newSorted[float64, string](t, offheap.Config{})
	nearest := func(key float64, value string, ok bool) string { return fmt.Sprint(key, " ", value, " ", ok) }
	require.Equal(t, "0  false", nearest(m.First()))
	for _, k := range []float64{2.5, math.Inf(-1), math.Copysign(0, -1), -1, 0} {
		require.NoError(t, m.Set(k, "v"))
	}
	nan := math.NaN()
	require.ErrorContains(t, m.Set(nan, ""), "NaN")
	require.ErrorContains(t, m.Update(nan, nil), "NaN")
	require.False(t, m.Delete(nan) || m.View(nan, nil))
	require.Equal(t, []string{"-Inf v true", "2.5 v true", "0 v true", "0 v true", "2.5 v true", "0  false", "0  false", "-Inf v true"}, []string{
		nearest(m.First()), nearest(m.Last()), nearest(m.Floor(0)), nearest(m.Floor(2)), nearest(m.Ceiling(2)), nearest(m.Ceiling(3)),
		nearest(m.Floor(nan)), nearest(m.Ceiling(nan)),
	})
	require.Equal(t, []float64{-1, 0}, keysOf(m.Range(-1, 2.5)))
	require.Empty(t, keysOf(m.Range(2.5, -1)))
	require.Equal(t, []float64{-1}, keysOf(m.Select().Prefix(-1).All()))
	require.Equal(t, 2, m.DeleteRange(nan, 0))
	require.Equal(t, []float64{2.5, 0}, keysOf(m.Backward()))
}

func TestEitherKindLoadsTheOthersSnapshot(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	numbers, texts := newMap[int16, string](t, sorted, h), newMap[string, int](t, sorted, h)
	for k := range 2000 {
		require.NoError(t, errors.Join(numbers.Set(int16(k-1000), key(k)), texts.Set(key(k), k)))
	}
	wide, wideAgain := newMap[int64, string](t, hashed, h), newMap[int64, string](t, sorted, h)
	require.NoError(t, wide.Load(bytes.NewReader(saved(t, numbers))))
	require.NoError(t, wideAgain.Load(bytes.NewReader(saved(t, wide))))
	require.Equal(t, key(1), got(wide.Get(-999)))
	require.Equal(t, maps.Collect(wide.All()), maps.Collect(wideAgain.All()))
	require.True(t, wide.Len() == 2000 && slices.IsSorted(keysOf(wideAgain.All())))

	unordered := newMap[string, int](t, hashed, h)
	require.NoError(t, unordered.Load(bytes.NewReader(saved(t, texts))))
	require.Equal(t, maps.Collect(texts.All()), maps.Collect(unordered.All()))
}

func TestKeysInOrderFillLeaves(t *testing.T) {
	skipIfSlowAndAlone(t)
	const streams = 10
	for name, keyAt := range map[string]func(i int) int{
		"rising":                   func(i int) int { return i },
		"falling":                  func(i int) int { return -i },
		"almost rising":            func(i int) int { return i ^ 1 },
		"rising in several places": func(i int) int { return i%streams<<24 + i },
	} {
		for _, size := range []int{0, 100, 1000, 3000} {
			m, v := newSorted[int, []byte](t, offheap.Config{Debug: unchecked}), value(1, size)
			for i := range 4 * mib / (size + 40) {
				_ = m.Set(keyAt(i), v)
			}
			s := m.Stats()
			require.Greater(t, s.LiveBytes*100/s.Bytes, int64(87), "%s, %d bytes", name, size)
		}
	}
}

func TestLongKeysAndLargeValues(t *testing.T) {
	m, prefix := newSorted[string, []byte](t, offheap.Config{}), strings.Repeat("p", math.MaxUint16-4)
	rng, sizes := rand.New(rand.NewPCG(7, 8)), map[string]int{}
	for _, i := range rng.Perm(scaled(400)) {
		k := fmt.Sprintf("%s%04d", prefix[:len(prefix)>>(i%3*7)], i)
		sizes[k] = []int{0, 4 * kib, 4*kib + 1, 100}[i%4]
		if i%50 == 0 {
			sizes[k] = 5 * mib
		}
		require.NoError(t, m.Set(k, value(len(k), sizes[k])))
	}
	require.NoError(t, m.Check())
	want := slices.Sorted(maps.Keys(sizes))
	for k, v := range m.All() {
		require.True(t, k == want[0] && bytes.Equal(v, value(len(k), sizes[k])))
		if want = want[1:]; len(want)%2 == 0 {
			require.True(t, m.Delete(k))
		}
	}
	require.Empty(t, want)
}

func TestScanSeesItsOwnWrites(t *testing.T) {
	const n = 3000
	for _, step := range []int{1, -1} {
		m, first := counting(t, n), 0
		all := m.All()
		if step < 0 {
			all, first = m.Backward(), n-1
		}
		require.NoError(t, m.Set(first, -first))
		next := first
		for k, v := range all {
			require.True(t, k == next && v == -k, "key %d has %d", k, v)
			m.Delete(k + step)
			if next += 2 * step; 0 <= next && next < n {
				require.NoError(t, m.Set(next, -next))
			}
			require.NoError(t, m.Set(k-step, 0)) // behind the scan
		}
		require.Equal(t, first+n*step, next)
	}
}

func TestScanHoldsOnlyTheValueThatItIsAt(t *testing.T) {
	h := newHeap(t, offheap.Config{Debug: unchecked})
	m := newMap[int, []byte](t, sorted, h).(*kv.SortedMap[int, []byte])
	for k := range 50 {
		require.NoError(t, m.Set(k, make([]byte, 64*kib)))
	}
	m.Select().View(func(k int, _ *[]byte) bool {
		return assert.True(t, m.Delete(k)) && assert.LessOrEqual(t, h.Stats().LiveBlocks, int64(50-k+1))
	})
	require.Zero(t, h.Stats().LiveBlocks)
}

func TestScanAllocatesNothing(t *testing.T) {
	if raceDetector {
		t.Skip("its pools drop items at random")
	}
	m, n := newSorted[int, user](t, offheap.Config{Debug: unchecked}), 0
	for k := range 2000 {
		require.NoError(t, m.Set(k, userFor(k, 10)))
	}
	u := userFor(1, 10)
	require.Zero(t, testing.AllocsPerRun(200, func() {
		m.Select().After(5).Backward().View(func(_ int, u *user) bool { n += len(u.Tags); return true })
		m.View(7, func(u *user) { n += len(u.Tags) })
		m.Delete(8)
		_ = m.Set(8, u)
	}))
	require.Positive(t, n)
}

func TestKeptKeyOfAScanIsPoisoned(t *testing.T) {
	m := newSorted[string, string](t, offheap.Config{Debug: debug.Config{Level: debug.Full}})
	require.NoError(t, m.Set("key", "value"))
	var key, value string
	m.Select().View(func(k string, v *string) bool {
		key, value = k, *v //offheapvet:ignore it tests what a kept string reads as
		return true
	})
	require.True(t, key != "key" && value != "value")
}

// Even keys stay throughout. Writers add and remove runs of odd ones, which splits and joins leaves.
func TestScansBesideWriters(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	const n, gap = 300, 1000
	for name, cfg := range map[string]offheap.Config{
		"with room": {},
		"fallback":  {Limit: mib / 4, Debug: unchecked},
		"guard":     {Debug: debug.Config{Level: debug.Guard}},
	} {
		t.Run(name, func(t *testing.T) {
			m := newSorted[int, []byte](t, cfg)
			valueFor := func(k int) []byte { return value(k, []int{10, 300, 300, 300, 5000}[k%5]) }
			for i := range n {
				require.NoError(t, m.Set(i*gap, valueFor(i*gap)))
			}
			var writers, readers sync.WaitGroup
			var done atomic.Bool
			for g := range uint64(3) {
				writers.Go(func() {
					rng := rand.New(rand.NewPCG(g, 9))
					for range scaled(160) {
						base := rng.IntN(20) * gap
						for _, i := range rng.Perm(100) {
							assert.NoError(t, m.Set(base+i, valueFor(base+i)))
						}
						for _, i := range rng.Perm(60) {
							m.Delete(base + 1 + i)
						}
						m.Select().After(base).Before(base + gap).Delete()
					}
				})
			}
			for _, step := range []int{1, -1} {
				s := m.Select()
				if step < 0 {
					s = s.Backward()
				}
				readers.Go(func() {
					for ok := true; ok && !done.Load(); {
						lasting, last := 0, -step*math.MaxInt32
						s.View(func(k int, v *[]byte) bool {
							if k%gap == 0 {
								lasting++
								runtime.Gosched()
							}
							ok, last = cmp.Compare(k, last) == step && bytes.Equal(*v, valueFor(k)), k
							return ok
						})
						floor, _, _ := m.Floor(7 * gap)
						ok = assert.True(t, ok && lasting == n && floor == 7*gap, "%d lasting keys, ending at %d", lasting, last)
					}
				})
			}
			writers.Wait()
			done.Store(true)
			readers.Wait()
			require.Equal(t, n, m.Len())
		})
	}
}

func TestUpdateHoldsUpOnlyItsOwnKey(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		synctest.Test(t, func(t *testing.T) {
			m := newMap[int, int](t, kind, newHeap(t, offheap.Config{}))
			require.NoError(t, m.Set(1, 1))
			var wg sync.WaitGroup
			wg.Go(func() {
				assert.NoError(t, m.Update(1, func(old int, _ bool) (int, bool) { time.Sleep(time.Hour); return old + 1, true }))
			})
			synctest.Wait()
			wg.Go(func() { assert.NoError(t, m.Set(1, 10)) })
			for k := 2; k < 2000; k++ {
				require.NoError(t, m.Set(k, k))
			}
			synctest.Wait()
			require.Equal(t, 1, got(m.Get(1)))
			wg.Wait()
			require.Equal(t, 10, got(m.Get(1)))

			require.NoError(t, m.Update(1, func(old int, _ bool) (int, bool) { m.Clear(); return old + 1, true }))
			require.Zero(t, m.Len(), "the Update counts as having come before the Clear")
		})
	})
}
