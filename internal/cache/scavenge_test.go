package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
)

func TestScavengeTakesWhatLayUnused(t *testing.T) {
	for _, c := range kinds {
		f := newFixture(t, Config{})
		l := f.Add()
		f.learn(l, c, 40)
		f.scavenge()
		require.GreaterOrEqual(t, held(l, c), 40, "all were needed")

		require.Zero(t, f.cycle(l, c, 10))
		f.scavenge()
		require.Equal(t, 10, held(l, c))
		f.check()

		f.scavenge()
		require.False(t, f.Holding())
		f.check()
	}
}

func TestScavengeHalvesNothingWhileTheBudgetSuffices(t *testing.T) {
	const count = minBudget / mib * 3 / 4
	f := newFixture(t, Config{})
	large, c := f.Add(), depot.ClassOf(mib)
	f.learn(large, c, count)
	f.learn(f.Add(), c, 1)
	f.scavenge()
	require.Zero(t, f.cycle(large, c, count))
}

const noProc = -1

func TestALargeCacheIsAnotherProcessorsLargeShareOfTheHeap(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.procCache()
	f.learn(l, largeClass, 2)
	require.False(t, f.MayBeLarge(), "too little to be worth a barrier")

	f.learn(l, largeClass, 16)
	require.True(t, f.MayBeLarge())
	require.Equal(t, []*Local{l}, f.DueBeforeGrowth(noProc))
	require.Empty(t, f.DueBeforeGrowth(l.proc))

	live := f.allocMany(l, largeClass, 16)
	require.Empty(t, f.DueBeforeGrowth(noProc), "its blocks are in use")
	f.free(l, live...)
	f.allocMany(f.Add(), largeClass, 16*largeShare)
	require.Empty(t, f.DueBeforeGrowth(noProc), "the heap is much larger")
}

func TestEarlyScavengesCostFewMisses(t *testing.T) {
	const blocks, rounds = 16, 4000
	f := newFixture(t, Config{})
	l, other := f.procCache(), f.Add()
	for range 5 * rounds { // a long past must not pay for a storm
		f.cycle(l, largeClass, blocks)
	}
	require.Empty(t, f.Due(l), "a cache makes no room for itself")
	var visits int
	for range rounds {
		f.Scavenge(f.Due(other), f.sink)
		f.Scavenge(f.Due(other), f.sink)
		visits += f.cycle(l, largeClass, blocks)
	}
	require.Positive(t, visits)
	require.Less(t, visits, 2*blocks*rounds/50)
	f.check()
}

func TestScavengeDoesNotReopenARemovedCache(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	f.learn(l, smallClass, 1)
	chosen := f.Holders()
	f.Remove(l, f.sink, make([]depot.Depot, depot.NumClasses))
	f.Scavenge(chosen, f.sink)
	require.False(t, f.leases(l))
}
