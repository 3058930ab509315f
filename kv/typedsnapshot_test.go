package kv_test

import (
	"bytes"
	"io"
	"maps"
	"os"
	"runtime"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func saved(t testing.TB, from interface{ Save(io.Writer) error }) []byte {
	var file bytes.Buffer
	require.NoError(t, from.Save(&file))
	return file.Bytes()
}

// typedGolden was saved by a TypedCache[int, user] as a synctest bubble started. It has
// typedGoldenEntries, of which the one for 60 has a TTL of an hour.
const typedGolden = "testdata/typed-v1.snapshot"

var typedGoldenEntries = map[int]user{0: {}, -1: userFor(1, 0), 60: userFor(2, 10), 1 << 30: userFor(3, 300)}

func TestTypedGoldenFile(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		file := offheap.Must(os.ReadFile(typedGolden))
		synctest.Test(t, func(t *testing.T) {
			m, c := newUsers(t, kind, offheap.Config{}), newTypedCache[int, user](t, kv.Config{})
			time.Sleep(59 * time.Minute)
			require.NoError(t, m.Load(bytes.NewReader(file)))
			require.NoError(t, c.Load(bytes.NewReader(file)))
			require.Equal(t, typedGoldenEntries, maps.Collect(c.All()))
			elapse(2 * time.Minute)
			require.Equal(t, len(typedGoldenEntries)-1, c.Len())
			require.Equal(t, typedGoldenEntries, maps.Collect(m.All()))
		})
		m := newUsers(t, kind, offheap.Config{})
		require.NoError(t, m.Load(bytes.NewReader(file)))
		require.Equal(t, len(typedGoldenEntries)-1, m.Len(), "the hour is long past")
	})
}

func TestMapLoadsItsOwnSnapshot(t *testing.T) {
	skipIfSlowAndAlone(t)
	bothKinds(t, func(t *testing.T, kind kind) {
		from, to := newUsers(t, kind, offheap.Config{}), newUsers(t, kind, offheap.Config{})
		for i := range 2000 {
			require.NoError(t, from.Set(i, userFor(i, i%100*i%70_000)))
		}
		require.NoError(t, to.Set(0, userFor(-1, 0)))
		require.NoError(t, to.Load(bytes.NewReader(saved(t, from))))
		require.NoError(t, from.Set(0, userFor(-1, 0)), "a key that was there keeps its value")
		require.Equal(t, maps.Collect(from.All()), maps.Collect(to.All()))
	})
}

func TestSnapshotOfAnEarlierType(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		type before struct {
			Count   int16
			Dropped []string
			Name    string
		}
		type after struct {
			Name  string
			Added *address
			Count int64
		}
		type wrong struct{ Name []int }
		h := newHeap(t, offheap.Config{})
		from, to := newMap[uint8, before](t, kind, h), newMap[uint32, after](t, kind, h)
		require.NoError(t, from.Set(200, before{-5, []string{"x"}, "Ada"}))
		file := saved(t, from)
		require.NoError(t, to.Load(bytes.NewReader(file)))
		require.Equal(t, after{Name: "Ada", Count: -5}, got(to.Get(200)))

		for message, err := range map[string]error{
			"Name":         newMap[uint8, wrong](t, kind, h).Load(bytes.NewReader(file)),
			"its keys":     newMap[string, before](t, kind, h).Load(bytes.NewReader(file)),
			"a TypedCache": open(t, mib).load(file),
			"a Cache's":    to.Load(bytes.NewReader(readGolden(t))),
		} {
			require.ErrorIs(t, err, kv.ErrSnapshot)
			require.ErrorContains(t, err, message)
		}
	})
}

func TestMapThatCannotHoldASnapshotSaysSo(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		from := newUsers(t, kind, offheap.Config{})
		for i := range 2000 {
			require.NoError(t, from.Set(i, userFor(i, i)))
		}
		small := newUsers(t, kind, offheap.Config{Limit: mib, NoFallback: true})
		require.ErrorIs(t, small.Load(bytes.NewReader(saved(t, from))), offheap.ErrExhausted)
		strict := offheap.Must(openMap[int, user](kind, newHeap(t, offheap.Config{}), kv.MapConfig{MaxValueBytes: 2000}))
		defer strict.Close()
		require.ErrorIs(t, strict.Load(bytes.NewReader(saved(t, from))), offheap.ErrSize)
	})
}

func TestSmallSnapshotCannotGrowPastTheLimit(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		const n = 10_000
		type wide struct{ Added [4 * kib]byte }
		type before struct {
			Slice    []struct{}
			Pointers []*struct{}
			Map      map[int]struct{}
		}
		type after struct {
			Slice    []wide
			Pointers []*wide
			Map      map[int]wide
		}
		set := map[int]struct{}{}
		for i := range n {
			set[i] = struct{}{}
		}
		h := newHeap(t, offheap.Config{})
		from, cache := newMap[int, before](t, kind, h), newTypedCache[int, after](t, kv.Config{MaxValueBytes: 256 * kib})
		to := offheap.Must(openMap[int, after](kind, h, kv.MapConfig{MaxValueBytes: 256 * kib}))
		defer to.Close()
		require.NoError(t, from.Set(0, before{Slice: make([]struct{}, 63)}))
		for _, v := range []before{{Slice: make([]struct{}, n)}, {Pointers: slices.Repeat([]*struct{}{{}}, n)}, {Map: set}} {
			require.NoError(t, from.Set(1, v))
			file := saved(t, from)
			var start, end runtime.MemStats
			runtime.ReadMemStats(&start)
			require.ErrorIs(t, to.Load(bytes.NewReader(file)), offheap.ErrSize)
			runtime.ReadMemStats(&end)
			require.Less(t, end.TotalAlloc-start.TotalAlloc, uint64(16*mib))

			require.NoError(t, cache.Load(bytes.NewReader(file)))
			require.Equal(t, 1, cache.Len(), "a cache leaves out what is too large")
		}
	})
}

func TestEveryCutAndFlipOfATypedSnapshotIsRefused(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		m, file := newUsers(t, kind, offheap.Config{}), offheap.Must(os.ReadFile(typedGolden))
		for i := 0; i < len(file); i += 9 - scaled(8) {
			flipped := slices.Clone(file)
			flipped[i] ^= 1 << (i % 8)
			for _, bad := range [][]byte{file[:i], flipped} {
				m.Clear()
				require.ErrorIs(t, m.Load(bytes.NewReader(bad)), kv.ErrSnapshot)
				require.Subset(t, typedGoldenEntries, maps.Collect(m.All()))
			}
		}
	})
}

// FuzzMapLoad loads its input as it is, and as an entry with a good checksum.
func FuzzMapLoad(f *testing.F) {
	m := newUsers(f, hashed, offheap.Config{})
	const endSize = 1 + 4
	empty := saved(f, m)
	head := empty[:len(empty)-endSize-4]
	require.NoError(f, m.Set(1, userFor(1, 10)))
	one := saved(f, m)
	f.Add(one)
	f.Add(one[len(head)+4 : len(one)-endSize-4])
	f.Fuzz(func(t *testing.T, input []byte) {
		for _, file := range [][]byte{input, sealed(head, input, end)} {
			m.Clear()
			if err := m.Load(bytes.NewReader(file)); err != nil {
				require.ErrorIs(t, err, kv.ErrSnapshot)
			}
			for k, u := range m.All() {
				require.True(t, m.View(k, func(lent *user) { require.Equal(t, u.Tags, lent.Tags) }))
				require.NoError(t, m.Set(k, u))
			}
		}
	})
}

func TestLongSnapshotThatIsCutGivesEveryWholeEntry(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		const n = 3000
		h := newHeap(t, offheap.Config{})
		from, to := newMap[int, [500]byte](t, kind, h), newMap[int, [500]byte](t, kind, h)
		for i := range n {
			require.NoError(t, from.Set(i, [500]byte{}))
		}
		file := saved(t, from)
		require.ErrorIs(t, to.Load(bytes.NewReader(file[:len(file)-100])), kv.ErrSnapshot)
		require.Equal(t, n-1, to.Len())
	})
}
