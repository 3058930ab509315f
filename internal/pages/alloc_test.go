package pages

import (
	"slices"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestIdleMemoryServesWithoutTheOS(t *testing.T) {
	f := newFixture(t, Config{})
	base := f.lay("uiiiuiuiiu").Base
	calls, commits := f.os.Calls(), f.Commits()
	widest, _ := f.Gaps()
	require.EqualValues(t, 3*unit, widest)

	require.Equal(t, base+5*unit, f.alloc(unit).Base, "the smallest span that fits")
	require.Equal(t, base+7*unit, f.alloc(unit+1).Base)
	require.Equal(t, base+1*unit, f.alloc(3*unit).Base)
	require.Equal(t, calls, f.os.Calls())
	require.Equal(t, commits, f.Commits())

	f.alloc(unit)
	require.NotEqual(t, commits, f.Commits())
	f.check()
}

func TestASpanIsFoundBehindSmallerOnesOfItsBucket(t *testing.T) {
	f := newFixture(t, Config{})
	large, _, small, _ := f.alloc(4*unit+Grain), f.alloc(unit), f.alloc(4*unit), f.alloc(unit)
	require.Equal(t, bucketOf(large.Size), bucketOf(small.Size))
	base := large.Base
	f.free(large)
	f.free(small)
	f.Freeze()
	require.Equal(t, base, f.alloc(4*unit+Grain).Base)
}

func TestABucketIsNotSearchedTwiceInVain(t *testing.T) {
	const size = 4 * unit
	var set freeSet
	small, large := &Span{Size: size}, &Span{Size: size + Grain}
	set.add(large)
	set.add(small)
	set.remove(large)
	require.Nil(t, set.fit(large.Size))

	hidden := &Span{Size: size}
	set.add(hidden)
	set.add(&Span{Size: size})
	hidden.Size = large.Size // only a search would find it
	require.Nil(t, set.fit(large.Size))
}

func TestSmallRequestsShareACommit(t *testing.T) {
	f := newFixture(t, Config{})
	for range minCommit / Grain {
		f.alloc(1)
	}
	require.EqualValues(t, 1, f.Commits())
	require.EqualValues(t, minCommit, f.Usage().Committed)
}

func TestCommitsEndAtAMultipleOfAHugePage(t *testing.T) {
	const step = 4 * unit
	f := newFixture(t, Config{HugePage: step})
	base := f.alloc(1).Base
	require.Zero(t, (base+uintptr(f.Usage().Committed))%step)
}

func TestARequestIsServedIfTheOSHasRoomForItAlone(t *testing.T) {
	f := newFixture(t, Config{})
	f.os.CommitLimit = Grain
	f.alloc(Grain)
	f.check()

	f = newFixture(t, Config{})
	f.lay("uiuiu")
	f.os.CommitLimit = 5 * unit
	f.alloc(2 * unit) // once the idle pieces have gone
	f.check()
}

func TestAHopelessRequestLeavesTheIdleMemory(t *testing.T) {
	f := newFixture(t, Config{})
	f.lay("uiuiu")
	before := f.Usage()
	_, _, err := f.Alloc(1000 * mib)
	require.ErrorIs(t, err, fakeos.ErrRefused)
	require.Equal(t, before, f.Usage())
}

func TestHeadroomComesBackAfterARefusal(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, Config{Headroom: unit})
		require.NoError(t, f.FillHeadroom())
		_, _, err := f.Alloc(2 * mib)
		require.ErrorIs(t, err, fakeos.ErrRefused)
		synctest.Wait()
		require.EqualValues(t, unit, f.Usage().Idle)
		f.check()
	})
}

func TestScarceAddressSpaceIsNotLeftInEmptyRegions(t *testing.T) {
	f := newLimitedFixture(t, Config{})
	for size := 2 * unit; size < 10*unit; size += unit {
		s := f.alloc(size)
		require.EqualValues(t, size, f.Usage().Reserved)
		f.free(s)
	}
	f.check()
}

func TestOnlyMemoryThatWasUsedIsDirty(t *testing.T) {
	for layout, want := range map[string]int{"u": 0, "urr": 0, "uii": 2 * unit} {
		f := newFixture(t, Config{})
		f.lay(layout)
		_, dirty, err := f.Alloc(2 * unit)
		require.NoError(t, err)
		require.Equal(t, want, dirty, layout)
	}
}

func TestDirtyMemoryStaysDirtyWhenItJoinsCleanMemory(t *testing.T) {
	for layout, want := range map[string]int{"riu": 2 * unit, "iru": unit, "rriru": 3 * unit} {
		f, size := newFixture(t, Config{}), (len(layout)-1)*unit
		f.lay(layout)
		f.cfg.Headroom = int64(size)
		require.NoError(t, f.fill(unit)) // commits the released units again
		f.Freeze()
		s, dirty, err := f.Alloc(size)
		require.NoError(t, err)
		require.Equal(t, want, dirty, layout)
		f.own(s, size, dirty)
	}
}

func TestSpansOfTwoRegionsNeverJoin(t *testing.T) {
	f := newFixture(t, Config{})
	f.alloc((regionUnits - 2) * unit)
	last, first := f.alloc(unit), f.alloc(unit)
	for f.Usage().Reserved == regionUnits*unit {
		last, first = first, f.alloc(unit)
	}
	require.Equal(t, last.end(), first.Base)
	f.free(last)
	f.free(first)
	widest, _ := f.Gaps()
	require.EqualValues(t, unit, widest)
	f.check()
}

func TestTheLimitIsInWholePagesAndCanAllBeUsed(t *testing.T) {
	f := newFixture(t, Config{Limit: 5*unit + 100})
	f.lay("uiuiu")
	require.EqualValues(t, 2*unit, f.Spare())
	require.NoError(t, f.Refusal(2*unit))
	require.ErrorIs(t, f.Refusal(2*unit+1), ErrLimit)

	calls := f.os.Calls()
	_, _, err := f.Alloc(2*unit + 1)
	require.ErrorIs(t, err, ErrLimit)
	require.Equal(t, calls, f.os.Calls(), "nothing is released in vain")

	f.alloc(2 * unit) // for which the idle pieces make way
	require.EqualValues(t, 5*unit, f.Usage().PeakCommitted)
	f.check()
}

func TestAFrozenHeapNeverCallsTheOS(t *testing.T) {
	f := newFixture(t, Config{})
	f.lay("uiuir")
	f.Freeze()
	calls := f.os.Calls()

	_, _, err := f.Alloc(2 * unit)
	require.ErrorIs(t, err, ErrFrozen)
	require.ErrorIs(t, f.Refusal(2*unit+1), ErrFrozen)
	require.ErrorIs(t, f.FillHeadroom(), ErrFrozen)
	require.NoError(t, f.Trim())
	f.alloc(unit)
	require.Equal(t, calls, f.os.Calls())
	f.check()
}

func TestHeadroomComesBackWithinTheLimit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f := newFixture(t, Config{Headroom: 5 * unit, Limit: 9 * unit})
		require.NoError(t, f.FillHeadroom())
		s := f.alloc(unit)
		synctest.Wait()
		require.EqualValues(t, 5*unit, f.Usage().Idle)

		f.extend(s, 2*unit)
		synctest.Wait()
		require.EqualValues(t, 5*unit, f.Usage().Idle)

		f.os.FailOn("Commit")
		f.alloc(unit)
		synctest.Wait()
		require.EqualValues(t, 4*unit, f.Usage().Idle)

		f.os.FailWhen(nil)
		f.alloc(3 * unit)
		synctest.Wait()
		require.EqualValues(t, 3*unit, f.Usage().Idle)
		f.check()
	})
}

func TestAPinnedSpanIsBackedAndTakesNoMoreThanItNeeds(t *testing.T) {
	f := newFixture(t, Config{Limit: unit})
	var calls []string
	f.os.FailWhen(func(op string, _ uintptr) bool { calls = append(calls, op); return false })
	s, err := f.AllocPinned(Grain + 1)
	require.NoError(t, err)
	require.True(t, s.Pinned && slices.Contains(calls, "Populate"))
	require.EqualValues(t, 2*Grain, f.Usage().Committed)
	_, err = f.AllocPinned(unit)
	require.ErrorIs(t, err, ErrLimit)
}

func TestOnlyALargeHeapPrefaults(t *testing.T) {
	f := newFixtureOn(t, Config{}, fakeos.NewMemory(64*mib, Grain))
	populated := func(n int) (size uintptr) {
		s, _, err := f.Alloc(n)
		require.NoError(t, err)
		f.os.FailWhen(func(_ string, n uintptr) bool { size += n; return false })
		f.Prefault(s)
		f.os.FailWhen(nil)
		f.Free(s)
		return size
	}
	populated(32 * mib) // so that there is a region of that size on every platform
	require.NoError(t, f.Release(32*mib))
	require.Zero(t, populated(unit))
	require.EqualValues(t, 32*mib-unit, populated(32*mib), "all but what was touched before")
	require.Zero(t, populated(32*mib))
}
