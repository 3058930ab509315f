package container

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"
)

// checkTable recounts the invariants of a table and of its control words.
func checkTable[K comparable, V any](t *testing.T, tab *table[K, V]) {
	t.Helper()
	if tab.directory == nil {
		require.Zero(t, tab.len)
		return
	}
	require.Equal(t, 1<<tab.depth, len(tab.directory))
	total, deepest := 0, 0
	for i := 0; i < len(tab.directory); i += tab.span(&tab.directory[i]) {
		s := &tab.directory[i]
		require.Zero(t, i%tab.span(s))
		for _, other := range tab.directory[i : i+tab.span(s)] {
			other.len = s.len
			require.True(t, other == *s)
		}
		entries, passed := 0, make([]control, s.groups)
		for j := range int(s.groups) {
			g := s.group(j)
			for set := g.control.occupied(); set != 0; set = set.rest() {
				entry := &g.slots[set.first()]
				if tab.find(entry.key) != entry {
					t.Fatalf("key %v is not found in its slot", entry.key)
				}
				for k := s.home(tab.hash(entry.key).position()); k != j; k = s.next(k) {
					passed[k]++
				}
				entries++
			}
		}
		for j, want := range passed {
			if c := s.group(j).control; c < overflowFull && c/overflowUnit != want {
				t.Fatalf("group %d counts %d overflows, want %d", j, c/overflowUnit, want)
			}
		}
		require.EqualValues(t, entries, s.len)
		require.LessOrEqual(t, s.len, s.capacity())
		total += entries
		if s.depth == tab.depth {
			deepest++
		}
	}
	require.Equal(t, total, tab.len)
	require.Equal(t, deepest, tab.deepest)
	require.Positive(t, deepest)
}

func TestHomeStartInvertsHome(t *testing.T) {
	for _, depth := range []uint8{0, 1, 13, maxDepth} {
		for _, groups := range []uint16{1, 16, 17, 136, 1024} {
			s := segment[int, int]{groups: groups, depth: depth}
			const last = positions - 1
			require.EqualValues(t, uint64(positions), s.homeStart(int(groups), last))
			for i := 1; i < int(groups); i++ {
				start := s.homeStart(i, last)
				require.Less(t, s.home(start-1), i)
				require.True(t, start == positions || s.home(start) >= i)
			}
		}
	}
}

// With one hash for every key, the overflow counts saturate.
func TestSegmentWithOneHash(t *testing.T) {
	const h, n = ^hash(0), 700
	tab := newTable[int64, int64](&source{allocator: newAllocator(t)})
	s, err := tab.newSegment(tab.fullGroups(), 0)
	require.NoError(t, err)
	defer tab.source.free(s.block())
	for key := range int64(n) {
		s.claim(h).key = key
	}
	for key := range int64(n) {
		require.NotNil(t, s.find(n-1, h))
		require.True(t, s.remove(key, h))
		require.Nil(t, s.find(key, h))
	}
}

// Iteration follows the hash, so under the same seed its first keys would all
// have one home.
func TestRefillInIterationOrderDoesNotCrowd(t *testing.T) {
	for name, empty := range map[string]func(*Map[int, int], []int){
		"Clear": func(m *Map[int, int], _ []int) { m.Clear() },
		"Delete": func(m *Map[int, int], keys []int) {
			for _, key := range keys {
				m.Delete(key)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			m, err := NewMap[int, int](newAllocator(t))
			require.NoError(t, err)
			defer m.Close()
			for key := range 20_000 {
				must(t, m.Set(key, 0))
			}
			keys := slices.Collect(m.Keys())
			empty(m, keys)
			for _, key := range keys[:600] {
				must(t, m.Set(key, 0))
			}
			checkTable(t, &m.table)
			s := &m.table.directory[0]
			for i := range int(s.groups) {
				require.True(t, s.group(i).control < overflowFull, "255 searches pass group %d", i)
			}
		})
	}
}

func TestWalkMeetsNoKeyTwiceAcrossANewSeed(t *testing.T) {
	m, err := NewMap[int, int](newAllocator(t))
	require.NoError(t, err)
	defer m.Close()
	refill := func() {
		m.Clear()
		for key := range 2000 {
			must(t, m.Set(key, 0))
		}
	}
	refill()
	steps, seen := 0, map[int]bool{}
	for key := range m.Keys() {
		require.False(t, seen[key], "key %d came twice", key)
		seen[key] = true
		if steps++; steps%50 == 0 && steps <= 200 {
			refill()
			clear(seen)
		}
	}
}

// Deleting in the order of a walk leaves one part of a table sparse and another full.
func TestMapMergesBeforeItFails(t *testing.T) {
	a := newAllocator(t)
	m := newMap[int64, int64](t, a)
	// Each segment gets the same number of keys, whatever the seed. By chance alone, two
	// neighbours would sometimes be too full to merge.
	const segments, each = 16, 625
	var keys [segments][]int64
	for key := int64(0); m.Len() < segments*each; key++ {
		if own := &keys[m.table.hash(key).position()/(positions/segments)]; len(*own) < each {
			*own = append(*own, key)
			must(t, m.Set(key, 0))
		}
	}
	for _, own := range keys[:segments/2] {
		for _, key := range own[:each/2] {
			m.Delete(key)
		}
	}
	require.Len(t, m.table.directory, segments)
	require.EqualValues(t, 4, m.table.directory[0].depth)

	inFirstHalf := func(key int64) bool { return m.table.hash(key).position() < positions/2 }
	limit := a.bytes
	a.fail = func(int) bool { return a.bytes+segmentBytes > limit }
	added := 0
	for key := int64(-1); inFirstHalf(key) || succeeded(t, m.Set(key, 0)); key-- {
		added++
	}
	checkTable(t, &m.table)
	first := &m.table.directory[0]
	require.Greater(t, m.table.span(first), 1, "after %d keys", added)
	require.EqualValues(t, 3, first.depth)
}
