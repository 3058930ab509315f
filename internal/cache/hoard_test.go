package cache

import (
	"testing"

	"github.com/stretchr/testify/require"
)

const noProc = -1

func TestAHoardIsAnotherProcessorsLargeShareOfTheHeap(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.procCache()
	f.learn(l, largeClass, 2)
	require.False(t, f.MayHoard(), "too little to be worth a barrier")

	f.learn(l, largeClass, 16)
	require.True(t, f.MayHoard())
	require.Equal(t, []*Local{l}, f.Hoards(noProc))
	require.Empty(t, f.Hoards(l.proc))

	live := f.allocMany(l, largeClass, 16)
	require.Empty(t, f.Hoards(noProc), "its blocks are in use")
	f.free(l, live...)
	f.allocMany(f.Add(), largeClass, 16*hoardShare)
	require.Empty(t, f.Hoards(noProc), "the heap is much larger")
}

func TestTakingHoardsCostsFewMisses(t *testing.T) {
	const blocks, rounds = 16, 2000
	f := newFixture(t, Config{})
	l := f.procCache()
	f.learn(l, largeClass, blocks)
	for range 10 * rounds { // a long past must not pay for a storm
		f.cycle(l, largeClass, blocks)
	}
	var visits, taken int
	for range rounds {
		if hoards := f.Hoards(noProc); len(hoards) > 0 {
			f.TakeHoards(hoards, f.sink)
			require.Zero(t, held(l, largeClass))
			taken++
		}
		visits += f.cycle(l, largeClass, blocks)
	}
	require.Greater(t, taken, 1)
	require.Equal(t, taken*blocks, visits, "it keeps its limit")
	require.Less(t, visits, 2*blocks*rounds/100)
	f.check()
}
