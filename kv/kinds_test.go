package kv_test

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"iter"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

// A kind is Map or SortedMap.
type kind string

const (
	hashed kind = "Map"
	sorted kind = "SortedMap"
)

// pick returns the figure for k, where the kinds differ.
func (k kind) pick(ifHashed, ifSorted int64) int64 {
	if k == sorted {
		return ifSorted
	}
	return ifHashed
}

// bothKinds runs a test of what every map promises.
func bothKinds(t *testing.T, test func(*testing.T, kind)) {
	for _, k := range []kind{hashed, sorted} {
		t.Run(string(k), func(t *testing.T) { test(t, k) })
	}
}

// anyMap has the methods of both kinds, but for Replace.
type anyMap[K comparable, V any] interface {
	fmt.Stringer
	io.Closer
	Set(K, V) error
	Get(K) (V, bool)
	View(K, func(*V)) bool
	Update(K, func(V, bool) (V, bool)) error
	Delete(K) bool
	All() iter.Seq2[K, V]
	Len() int
	Clear()
	Save(io.Writer) error
	Load(io.Reader) error
	Stats() kv.MapStats
	Check() error
	Overrun(K)
}

func openMap[K cmp.Ordered, V any](k kind, h *offheap.Heap, cfg kv.MapConfig) (anyMap[K, V], error) {
	if k == sorted {
		return kv.NewSortedMap[K, V](h, cfg)
	}
	return kv.NewMap[K, V](h, cfg)
}

// replace calls Replace with a map of m's kind, or with nil.
func replace[K cmp.Ordered, V any](m, next anyMap[K, V]) error {
	if m, ok := m.(*kv.SortedMap[K, V]); ok {
		next, _ := next.(*kv.SortedMap[K, V])
		return m.Replace(next)
	}
	hashedNext, _ := next.(*kv.Map[K, V])
	return m.(*kv.Map[K, V]).Replace(hashedNext)
}

// newMap returns a map that is checked and closed when the test ends.
func newMap[K cmp.Ordered, V any](t testing.TB, k kind, h *offheap.Heap) anyMap[K, V] {
	m, err := openMap[K, V](k, h, kv.MapConfig{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, errors.Join(m.Check(), m.Close())) })
	return m
}

func newUsers(t testing.TB, k kind, cfg offheap.Config) anyMap[int, user] {
	return newMap[int, user](t, k, newHeap(t, cfg))
}
