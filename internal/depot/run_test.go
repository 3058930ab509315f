package depot

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestAHugeRunHasRoomToGrow(t *testing.T) {
	const n, room = MaxLarge + 1, MaxLarge + mib
	f := newFixture(t, 0)
	d := f.depotFor(n)
	addr, dirty, err := d.AllocRun(n, room, header.Live)
	require.NoError(t, err)
	require.Zero(t, dirty)
	require.True(t, d.SetLen(addr, header.Live, room))
	b, _ := d.Inspect(addr, header.Live)
	require.Equal(t, [...]int{room, room, room}, [...]int{b.Len, b.Cap, d.Stats().Largest})
	f.audit()
	f.free(addr)
	require.False(t, d.SetLen(addr, header.Live, n))
}

func TestAPinnedRunServesOnlyItsOwnListedSize(t *testing.T) {
	const small, large = MaxLarge + 64*kib, MaxLarge + 128*kib
	f := newFixtureOn(t, 0, fakeos.NewMemory(16*mib, pages.Grain))
	d := f.depotFor(small)
	require.NoError(t, d.Prealloc(large, 1))
	require.NoError(t, d.Prealloc(small, 1))
	f.pages.Freeze()
	require.ErrorIs(t, d.Prealloc(small, 1), pages.ErrFrozen)

	addr := f.alloc(small - 5000)
	for _, n := range []int{small, large + 1} {
		_, _, err := d.Alloc(n, header.Live)
		require.ErrorIs(t, err, pages.ErrFrozen)
	}
	f.alloc(small + 1)
	f.free(addr)
	again, dirty, err := d.Alloc(small, header.Live)
	require.NoError(t, err)
	require.True(t, again == addr && dirty == small)
	f.audit()
}

func TestAPinnedRunKeepsItsSizeAndClass(t *testing.T) {
	const n = 64 * kib
	f := newFixture(t, 0)
	d := f.depotFor(n)
	require.NoError(t, d.Prealloc(n, 1))
	addr := f.alloc(n)
	for _, size := range []int{40 * kib, n + 1, n} {
		_, ok := d.ResizeRun(addr, header.Live, header.Live, size, f.depotFor(size))
		require.Equal(t, size <= n, ok)
		require.Same(t, d, f.depotAt(addr))
		require.EqualValues(t, n, f.held())
	}
	f.audit()
}

func TestResizeRunMovesARunBetweenClassesInPlace(t *testing.T) {
	f := newFixture(t, 0)
	whole, _, err := f.pages.Alloc(5 * mib) // so that there is a region of that size on every platform
	require.NoError(t, err)
	f.pages.Free(whole)
	require.NoError(t, f.pages.Release(5*mib))
	addr := f.alloc(64 * kib)
	resize := func(n int) (dirty int, ok bool) {
		return f.depotAt(addr).ResizeRun(addr, header.Live, header.Live, n, &f.depots[RunClassOf(n, pages.Grain)])
	}
	for _, step := range []struct{ n, dirty int }{{128 * kib, 64 * kib}, {5 * mib, 128 * kib}, {8 * kib, 8 * kib}, {40 * kib, 40 * kib}} {
		dirty, ok := resize(step.n)
		require.True(t, ok)
		require.Equal(t, step.dirty, dirty)
		require.EqualValues(t, step.n, f.held())
		require.Equal(t, Counts{Moved: 1}, f.depotAt(addr).Stats().Mapped.Counts)
		f.audit()
	}

	f.alloc(40 * kib)
	before, _ := f.depotAt(addr).Inspect(addr, header.Live)
	_, ok := resize(64 * kib)
	require.False(t, ok)
	after, _ := f.depotAt(addr).Inspect(addr, header.Live)
	require.Equal(t, before, after)
	f.audit()

	d := f.depotAt(addr)
	f.free(addr)
	_, ok = d.ResizeRun(addr, header.Live, header.Live, 36*kib, d)
	require.False(t, ok)
}
