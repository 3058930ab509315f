package depot

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestABatchPassesThroughTheStockAsItIs(t *testing.T) {
	f := newFixture(t, 0)
	d := f.depotFor(64)
	first, err := d.Take(make([]uintptr, 256))
	require.NoError(t, err)
	require.Len(t, first, d.class.MinBatch(), "a class at its peak gives little")
	require.Equal(t, slices.Min(first), first[len(first)-1], "the lowest address is used first")

	blocks := f.take(d, 50)
	require.NoError(t, d.Give(blocks))
	require.Equal(t, blocks[30:], f.take(d, 20))
	require.Equal(t, blocks[29], f.alloc(64))
	f.cached[d.class].Blocks = slices.Concat(first, blocks[30:])
	f.audit()
}

func TestTheStockGrowsOnlyIfItsOverflowIsWantedAgain(t *testing.T) {
	f := newFixture(t, 0)
	d := f.depotFor(64)
	usual := d.usualStock()
	cycle := func() int {
		require.NoError(t, d.Give(f.take(d, usual+3*drainStep)))
		f.audit()
		return len(d.stock)
	}
	require.Equal(t, usual, cycle())
	require.NoError(t, d.Flush())
	require.Zero(t, f.held())
	require.Equal(t, usual, cycle(), "what overflowed before a flush is forgotten")
	require.Equal(t, usual+3*drainStep, cycle())

	require.NoError(t, d.Thin())
	require.Len(t, d.stock, usual+2*drainStep)
	for range 3 {
		require.NoError(t, d.Thin())
	}
	require.Len(t, d.stock, usual)

	require.Equal(t, usual+3*drainStep, cycle())
	for range 100 {
		require.NoError(t, d.Flush())
		require.Zero(t, f.held())
	}
	require.LessOrEqual(t, cap(d.stock), 2*usual)
	require.Equal(t, usual, cycle(), "a stock that is not needed decays")
}

func TestTheStockGrowsByNoMoreThanOverflowed(t *testing.T) {
	f := newFixture(t, 0)
	d := f.depotFor(64)
	require.NoError(t, d.Give(f.take(d, d.usualStock()+10)))
	require.NoError(t, d.Give(f.take(d, 4*d.usualStock())))
	require.Equal(t, d.usualStock()+10, len(d.stock))
}

func TestTheStockIsBoundedInBlocksAndInBytes(t *testing.T) {
	for _, n := range []int{16, 32 * kib} {
		f := newFixtureOn(t, 0, fakeos.NewMemory(2*maxBonusBytes, pages.Grain))
		d := f.depotFor(n)
		most := d.usualStock() + min(maxBonus, maxBonusBytes/d.stride)
		for range 3 {
			require.NoError(t, d.Give(f.take(d, most+10)))
		}
		require.Equal(t, most, len(d.stock))
	}
}

func TestStockedBlocksServeAFullHeap(t *testing.T) {
	f := newFixture(t, 4*kib)
	d := f.depotFor(2000)
	blocks := f.take(d, 1)
	require.Error(t, d.Refusal(2000))
	_, err := d.Take(make([]uintptr, 1))
	require.Error(t, err)

	require.NoError(t, d.Give(blocks))
	require.NoError(t, d.Refusal(2000))
	require.Equal(t, blocks[0], f.alloc(2000))
}

func TestReturnPassesTheStockBy(t *testing.T) {
	f := newFixture(t, 0)
	require.NoError(t, f.depotFor(64).Return(f.take(f.depotFor(64), 100)))

	d, run := f.depotFor(40*kib), f.pages.SpanAt(f.alloc(40*kib))
	require.True(t, ReleaseRun(run, header.Live))
	require.NoError(t, d.Return([]uintptr{uintptr(run.Ref())}))
	require.Zero(t, f.held()+d.out)
	d.Inherit(Counts{Frees: 1})
	d.AdjustBytes(-40 * kib)
	f.audit()
}
