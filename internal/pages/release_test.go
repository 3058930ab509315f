package pages

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestReleaseTakesTheSmallestSpansAndNoMoreThanAsked(t *testing.T) {
	f := newFixture(t, Config{})
	base := f.lay("uiiuiu").Base
	require.NoError(t, f.Release(unit+1))
	require.EqualValues(t, 2*unit-Grain, f.Usage().Idle)
	for offset, want := range map[uintptr]bool{0: false, unit: true, 3*unit - Grain - 1: true, 3*unit - Grain: false, 4 * unit: false} {
		require.Equal(t, want, f.IdleAt(base+offset), "%#x", offset)
	}
	require.False(t, f.IdleAt(base-1))
	f.check()
}

func TestARefusedRangeHoldsUpNoOther(t *testing.T) {
	f := newFixture(t, Config{})
	f.lay("uiiuiu")
	f.os.FailWhen(func(_ string, size uintptr) bool { return size == unit })
	require.ErrorIs(t, f.Trim(), fakeos.ErrRefused)
	require.EqualValues(t, unit, f.Usage().Idle)
	f.check()
}

func TestManyRefusedRangesTakeFewCalls(t *testing.T) {
	f := newFixtureOn(t, Config{}, fakeos.NewMemory(16*mib, Grain))
	var gaps []*Span
	for _, size := range append(slices.Repeat([]int{Grain}, 4*maxRefusals), unit) {
		gaps = append(gaps, f.alloc(size))
		f.alloc(size)
	}
	require.NoError(t, f.Trim())
	for _, s := range gaps {
		f.free(s)
	}
	f.os.FailWhen(func(_ string, size uintptr) bool { return size < unit })
	before, calls := f.Usage(), f.os.Calls()
	require.ErrorIs(t, f.Release(unit), fakeos.ErrRefused)
	require.Equal(t, before.Idle-unit, f.Usage().Idle)
	require.LessOrEqual(t, f.os.Calls()-calls, 2*maxRefusals)
	f.check()
}

func TestLowIdleIsWhatWasNeverNeeded(t *testing.T) {
	f := newFixture(t, Config{})
	f.lay("uiiii")
	require.Zero(t, f.TakeLowIdle())
	f.free(f.alloc(unit))
	require.EqualValues(t, 3*unit, f.TakeLowIdle())
	require.EqualValues(t, 4*unit, f.TakeLowIdle())
	require.NoError(t, f.Release(2*unit))
	require.EqualValues(t, 2*unit, f.TakeLowIdle())
}

func TestTrimUnmapsOnlyEmptyRegions(t *testing.T) {
	f := newFixture(t, Config{})
	base := f.lay("rrrrrrrrrrrrrrrui").Base
	require.NoError(t, f.Trim())
	require.Equal(t, Usage{Reserved: regionUnits * unit, Committed: unit, PeakCommitted: 17 * unit}, f.Usage())
	require.True(t, f.Contains(base) && f.Contains(base+regionUnits*unit-1))
	require.False(t, f.Contains(base-1) || f.Contains(base+regionUnits*unit))
	f.check()
}

func TestAFullAddressSpaceIsClearedUnlessRegionsAreKept(t *testing.T) {
	for _, keep := range []bool{false, true} {
		memory := newMemory(Grain)
		f := newFixtureOn(t, Config{KeepRegions: keep}, memory)
		var spans []*Span
		for s, _, err := f.Alloc(unit); err == nil; s, _, err = f.Alloc(unit) {
			spans = append(spans, s)
		}
		for _, s := range spans {
			f.Free(s)
		}
		before := f.Usage().Reserved

		memory.MaxReserve = 0
		_, _, err := f.Alloc(3 * mib) // fits no region
		require.Equal(t, keep, err != nil)
		require.NoError(t, f.Trim())
		require.True(t, !keep || f.Usage().Reserved == before)
	}
}

func TestARegionThatCannotBeCommittedIsNotKept(t *testing.T) {
	f := newFixture(t, Config{KeepRegions: true}) // nothing has pointed there
	f.os.FailOn("Commit")
	_, _, err := f.Alloc(unit)
	require.ErrorIs(t, err, fakeos.ErrRefused)
	require.Zero(t, f.Usage())
}

func TestARegionThatCanBeNeitherCommittedNorUnmappedServesLater(t *testing.T) {
	f := newFixture(t, Config{})
	f.os.FailWhen(func(op string, _ uintptr) bool { return op != "Reserve" })
	_, _, err := f.Alloc(unit)
	require.ErrorIs(t, err, fakeos.ErrRefused)
	f.check()

	f.os.FailOn("Reserve")
	f.alloc(unit)
	f.check()
}

func TestCloseCanBeTriedAgain(t *testing.T) {
	f := newFixture(t, Config{KeepRegions: true})
	base := f.lay("uir").Base
	f.os.FailOn("Unmap")
	require.ErrorIs(t, f.Close(), fakeos.ErrRefused)
	require.True(t, f.Contains(base))
	f.check()

	f.os.FailWhen(nil)
	require.NoError(t, f.Close())
	clear(f.contents)
	f.check()
	require.False(t, f.Contains(base))
	_, _, err := f.Alloc(1)
	require.ErrorIs(t, err, ErrFrozen)
}
