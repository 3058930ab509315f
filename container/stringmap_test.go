package container

import (
	"maps"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

func newStringMap[V any](t *testing.T, a offheap.Allocator) *StringMap[V] {
	m, err := NewStringMap[V](a)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, m.Close()) })
	return m
}

func matchStringMap[V comparable](value func(int) V) func(*testing.T) {
	return func(t *testing.T) {
		seeded(t, func(t *testing.T, r *rand.Rand, a *strictAllocator) {
			m, want := newStringMap[V](t, a), map[string]V{}
			for step := range 3000 {
				i := r.IntN(500)
				key := strings.Repeat(strconv.Itoa(i), i%7*(i%31))
				old, present := want[key]
				if got, ok := m.Get(key); ok != present || got != old {
					t.Fatalf("Get(%q) = %v, %v, want %v, %v", key, got, ok, old, present)
				}
				if r.IntN(3) == 0 {
					require.Equal(t, present, m.Delete(key))
					delete(want, key)
				} else if succeeded(t, m.Set(key, value(step))) {
					want[key] = value(step)
				} else {
					require.False(t, present, "replacing must not fail")
				}
			}
			require.Equal(t, len(want), m.Len())
			require.ElementsMatch(t, slices.Collect(maps.Values(want)), slices.Collect(m.Values()))
			got := maps.Collect(m.All())
			m.Clear() // the keys are copies, and outlive the entries
			require.True(t, maps.Equal(want, got))
			require.Zero(t, a.bytes)
		})
	}
}

func TestStringMapMatchesBuiltin(t *testing.T) {
	t.Run("float", matchStringMap(func(i int) float64 { return float64(i) }))
	t.Run("set", matchStringMap(func(int) struct{} { return struct{}{} }))
	t.Run("wide", matchStringMap(func(i int) [40]int64 { return [40]int64{0: int64(i), 39: int64(i)} }))
}

func TestStringMapMakesNoGarbage(t *testing.T) {
	m := newStringMap[[4]int](t, newAllocator(t))
	require.Zero(t, testing.AllocsPerRun(100, func() {
		value, _ := m.Get("key")
		must(t, m.Set("key", value))
	}))
}

func TestStringMapRefusesPointers(t *testing.T) {
	_, err := NewStringMap[string](newAllocator(t)) //offheapvet:ignore to be refused
	require.ErrorIs(t, err, offheap.ErrPointers)
}
