package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
)

var kinds = []depot.Class{smallClass, depot.ClassOf(16 * kib), largeClass, pagedClass}

func TestABinGrowsToServeWhatComesAgainAndAgain(t *testing.T) {
	for _, c := range kinds {
		for _, count := range []int{1, 9, 32, 33, 100} {
			f := newFixture(t, Config{})
			l := f.Add()
			f.learn(l, c, count)
			require.LessOrEqual(t, held(l, c), 2*count+2*c.MinBatch())
			f.check()
		}
	}
}

func TestABinKeepsLittleOnTrust(t *testing.T) {
	for _, c := range kinds {
		f := newFixture(t, Config{})
		taker, freer := f.Add(), f.Add()
		for range 3 {
			f.free(freer, f.allocMany(taker, c, 1000)...)
		}
		require.LessOrEqual(t, max(held(taker, c), held(freer, c)), onTrust(c))
		require.True(t, c.Small() || !f.Holding())
		f.check()
	}
}

func TestBlocksThatOnlyLeaveOrOnlyComeDoSoInBatches(t *testing.T) {
	const count = 10000
	f := newFixture(t, Config{})
	taker := f.Add()
	first := f.alloc(taker, smallClass)
	require.Less(t, held(taker, smallClass), 2*smallClass.MinBatch(), "the first batch is small")

	f.free(f.Add(), f.allocMany(taker, smallClass, count)...)
	require.Less(t, f.visits, count/32)
	f.check(first)
}

func TestBatchesStaySmallWhereBlocksAlsoComeBack(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	for range 1000 {
		f.alloc(l, smallClass)
		f.cycle(l, smallClass, 2)
		require.Less(t, held(l, smallClass), 4*smallClass.MinBatch())
	}
}

func TestNoBinPassesTheLargestLimit(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	for range 10 {
		f.cycle(l, smallClass, 4*maxLimit)
		require.LessOrEqual(t, held(l, smallClass), maxLimit)
	}
	f.check()
}

func TestTheOldestBlocksMakeRoomAndTheNewestServe(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	blocks := f.allocMany(f.Add(), smallClass, usualLimit(smallClass)+1)
	f.free(l, blocks...)
	require.NotContains(t, f.out, blocks[0].id)
	require.Equal(t, blocks[len(blocks)-1], f.alloc(l, smallClass))
	require.Equal(t, blocks[len(blocks)-2], f.alloc(l, smallClass))
}

func TestStockTakesWhatFitsFromTheEnd(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	batch := make([]uintptr, MaxBatch)
	for i := range batch {
		batch[i] = f.fetch(smallClass)
	}
	require.Equal(t, batch, l.Stock(smallClass, batch), "a new bin has no room")
	l.Missed(smallClass)
	rest := l.Stock(smallClass, batch)
	require.Equal(t, batch, append(rest[:len(rest):len(rest)], Holdings([]*Local{l}, smallClass)...))
	require.False(t, l.Bin(smallClass).HasRoom())
}

func TestAFlushedCacheTakesNothingOnAFastPath(t *testing.T) {
	for _, c := range kinds {
		f := newFixture(t, Config{})
		l := f.Add()
		f.learn(l, c, 4)
		b := f.alloc(l, c)
		require.True(t, f.Holding())
		l.Flush(f.sink)
		require.False(t, f.Holding() || f.push(l, b))
		require.Zero(t, f.pop(l, c, 1))
		f.check(b)
	}
}

func TestForgetDropsOneClass(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	f.learn(l, smallClass, 10)
	f.learn(l, smallClass+1, 10)
	f.scavenge()
	f.sink(smallClass, Holdings([]*Local{l}, smallClass))
	l.Forget(smallClass)
	f.check()
}
