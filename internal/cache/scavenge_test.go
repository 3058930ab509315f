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
		f.Scavenge(f.sink)
		require.GreaterOrEqual(t, held(l, c), 40, "all were needed")

		require.Zero(t, f.cycle(l, c, 10))
		f.Scavenge(f.sink)
		require.Equal(t, 10, held(l, c))
		f.check()

		f.Scavenge(f.sink)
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
	f.Scavenge(f.sink)
	require.Zero(t, f.cycle(large, c, count))
}

func TestEvictTakesJustEnoughFromTheLongestUnused(t *testing.T) {
	const quarter = minBudget / mib / 4
	f, c := newFixture(t, Config{}), depot.ClassOf(mib)
	locals := []*Local{f.Add(), f.Add(), f.Add(), f.Add()}
	holding := func() (counts [4]int) {
		for i, l := range locals {
			counts[i] = held(l, c)
		}
		return counts
	}
	for _, l := range locals[:3] {
		f.learn(l, c, quarter)
		f.FindUnused()
		f.Evict(f.sink)
	}
	f.learn(locals[3], c, quarter)
	require.Equal(t, [...]int{quarter, quarter, quarter, quarter}, holding(), "there was room")

	f.cycle(locals[0], c, 1)
	f.FindUnused()
	f.Evict(f.sink)
	require.Equal(t, [...]int{quarter, 0, quarter, quarter}, holding())
	require.True(t, f.leases(locals[1]))
	f.check()
}

func TestEvictSparesCachesThatAreInUse(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	for range 3 {
		f.crave(l)
		f.FindUnused()
		f.Evict(f.sink)
		require.True(t, f.Holding())
	}
	f.FindUnused()
	f.Evict(f.sink)
	require.False(t, f.Holding())
}
