package container

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestHashSpreadsRegularIntegers(t *testing.T) {
	const buckets, mean = 64, 256
	requireEven := func(of func(i int) hash) {
		var bySegment, byHome, byTag [buckets]int
		for i := range buckets * mean {
			h := of(i)
			bySegment[h.position()>>26]++
			byHome[h.position()>>12%buckets]++
			byTag[h.tag()%buckets]++
		}
		// The bounds are at least eight standard deviations away.
		counts := slices.Concat(bySegment[:], byHome[:], byTag[:])
		require.Greater(t, slices.Min(counts), mean/2)
		require.Less(t, slices.Max(counts), mean*2)
	}
	wide, narrow := newHasher[int64](), newHasher[uint32]()
	require.True(t, wide.integer && narrow.integer)
	for shift := range 51 {
		requireEven(func(i int) hash { return wide.hash(int64(i) << shift) })
		requireEven(func(i int) hash { return narrow.hash(uint32(i) << (shift % 19)) })
	}
}

func TestSeedsDiffer(t *testing.T) {
	a, b := newHasher[int](), newHasher[int]()
	require.NotEqual(t, a.hash(1), b.hash(1))
	c, d := newHasher[[3]byte](), newHasher[[3]byte]()
	require.NotEqual(t, c.hash([3]byte{}), d.hash([3]byte{}))
	require.NotEqual(t, NewBytesMap(nil).digest([]byte("k")), NewBytesMap(nil).digest([]byte("k")))
}

// Blank fields take no part in ==, and hold junk in memory that was not zeroed.
func TestBlankFieldsOfKeysAreIgnored(t *testing.T) {
	type key struct {
		id   int32
		_    int32
		tail [2]struct {
			_ [3]byte
			f float32
		}
	}
	m, err := NewMap[key, int](newAllocator(t))
	require.NoError(t, err)
	defer m.Close()
	for id := range int32(100) {
		keys := make([]key, 1)
		fill(valueBytes(&keys[0]), 0xee)
		keys[0].id, keys[0].tail[0].f, keys[0].tail[1].f = id, 0, 0
		require.NoError(t, m.Set(keys[0], 1))
	}
	for id := range int32(100) {
		require.True(t, m.Delete(key{id: id}), "key %d is lost", id)
	}
}
