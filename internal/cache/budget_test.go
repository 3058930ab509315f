package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
)

// crave has l ask for room for 64 MiB.
func (f *fixture) crave(l *Local) {
	for range 10 {
		f.cycle(l, depot.ClassOf(mib), 64)
	}
}

func TestManyCachesHoldNoMoreThanAFew(t *testing.T) {
	many := 10000
	if testing.Short() {
		many = 1000
	}
	for _, caches := range []int{64, many} {
		f := newFixture(t, Config{})
		for range caches {
			l := f.Add()
			for range 3 {
				f.cycle(l, depot.ClassOf(16*kib), 4)
				f.cycle(l, depot.ClassOf(256*kib), 2)
			}
		}
		require.LessOrEqual(t, f.freeBytes(), int64(minBudget))
		require.Greater(t, f.freeBytes(), int64(minBudget/2))
		require.True(t, f.Strained())
		f.check()

		f.scavenge()
		f.scavenge()
		require.False(t, f.Holding() || f.Strained())
		require.Empty(t, f.out)
	}
}

func TestALimitBoundsTheBudget(t *testing.T) {
	for _, limit := range []int64{1, 8 * mib} {
		f := newFixture(t, Config{Limit: limit})
		f.Review(1 << 40)
		l := f.Add()
		f.crave(l)
		f.cycle(l, smallClass, 1000)
		require.LessOrEqual(t, f.freeBytes(), limit/2)
		f.check()
	}
}

func TestTheBudgetFollowsThePeakOfTheLiveBytes(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	f.crave(l)
	require.True(t, f.WantsReview())
	require.False(t, f.WantsReview(), "one caller is told")

	f.Review(64 * mib)
	f.Review(0)
	require.False(t, f.WantsReview())
	f.learn(l, depot.ClassOf(mib), 64)
	f.scavenge()
	f.Age(0)
	require.False(t, f.Strained(), "a peak fades slowly")

	for range 100 {
		f.Age(0)
	}
	require.True(t, f.Strained())
	for range 10 {
		f.crave(l)
		f.scavenge()
	}
	require.LessOrEqual(t, f.freeBytes(), int64(minBudget))
	f.check()
}

func TestABusyCacheGivesWayToANewcomer(t *testing.T) {
	f := newFixture(t, Config{})
	greedy, modest, newcomer := f.Add(), f.Add(), f.Add()
	f.learn(modest, depot.ClassOf(mib), 2)
	f.crave(greedy)
	require.NotZero(t, f.cycle(newcomer, depot.ClassOf(mib), 2))

	f.scavenge()
	require.Zero(t, f.cycle(modest, depot.ClassOf(mib), 2), "it is within its share")
	f.learn(newcomer, depot.ClassOf(mib), 2)
	f.check()
}
