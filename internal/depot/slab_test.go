package depot

import (
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/slab"
)

func TestTheFullestSlabServesFirst(t *testing.T) {
	const n = 48
	f := newFixture(t, 0)
	slabs := f.fillSlabs(n, 4)
	var sparse int64
	freed := make([][]uintptr, len(slabs))
	for i, sixteenths := range []int{9, 1, 15, 8} {
		freed[i] = slabs[i][:len(slabs[i])*sixteenths/16]
		if f.free(freed[i]...); sixteenths > 8 {
			sparse += int64(f.pages.SpanAt(slabs[i][0]).Size)
		}
	}
	require.Equal(t, sparse, f.depotFor(n).Stats().Sparse)

	for _, i := range []int{1, 3, 0, 2} {
		for range freed[i] {
			require.True(t, slices.Contains(freed[i], f.alloc(n)), "slab %d should serve", i)
		}
	}
	require.Zero(t, f.depotFor(n).Stats().Sparse)
	f.audit()
}

func TestSlabsDoubleAndGoWithTheirLastBlock(t *testing.T) {
	const n = 1024
	f := newFixture(t, 0)
	want := int64(pages.Grain)
	slabs := f.fillSlabs(n, 10)
	for _, blocks := range slabs {
		before := f.held()
		f.free(blocks[1:]...)
		require.Equal(t, before, f.held())
		f.free(blocks[0])
		require.LessOrEqual(t, before-f.held(), want)
		require.GreaterOrEqual(t, before-f.held(), min(want, minGap))
		require.Zero(t, f.pages.ClassAt(blocks[len(blocks)-1]))
		want = min(2*want, int64(slab.ClassOf(n).SlabSize()))
	}
	require.Zero(t, f.held())
}

func TestSlabsShrinkToUseAllOfALimit(t *testing.T) {
	const limit = 100 * kib
	for _, n := range []int{16, 1000, 5000, slab.MaxSize} {
		f := newFixture(t, limit)
		d := f.depotFor(n)
		for d.Refusal(n) == nil {
			if _, _, err := d.Alloc(n, header.Live); err != nil {
				break
			}
		}
		require.Less(t, limit-f.held(), int64(d.stride))
		require.ErrorIs(t, d.Refusal(n), pages.ErrLimit)
		f.audit()
	}
}

func TestASlabFitsIntoAGapRatherThanCallTheOS(t *testing.T) {
	const n = 1024
	f := newFixture(t, 0)
	f.fillSlabs(n, 8)
	require.NoError(t, f.pages.Trim())
	gap := f.alloc(40 * kib)
	f.alloc(40 * kib)
	f.free(gap)
	calls := f.os.Calls()
	require.Equal(t, gap+header.Size, f.alloc(n))
	require.Equal(t, calls, f.os.Calls())
}

func TestASlabOfOneBlockDoesWhereTheOSRefusesMore(t *testing.T) {
	const n = slab.MaxSize
	f := newFixture(t, 0)
	f.fillSlabs(n, 3)
	f.os.FailWhen(func(op string, size uintptr) bool { return op == "Commit" && size > n+pages.Grain })
	require.Equal(t, 1, f.pages.SpanAt(f.alloc(n)).Slab.Cap())
}

func TestPreallocSlabsServeFirstAndStay(t *testing.T) {
	const n, count = 16, slab.MaxBlocks + 100
	f := newFixture(t, 0)
	d := f.depotFor(n)
	f.free(f.fillSlabs(n, 1)[0][0])
	usable := d.Stats().Usable
	require.NoError(t, d.Prealloc(n, count))
	require.Equal(t, usable+count, d.Stats().Usable)

	addr := f.alloc(n)
	require.True(t, f.pages.SpanAt(addr).Pinned)
	f.free(addr)
	require.Equal(t, usable+count, d.Stats().Usable)
	f.audit()

	require.ErrorIs(t, newFixture(t, 64*kib).depotFor(n).Prealloc(n, count), pages.ErrLimit)
}

func TestDenserEmptiesASparseSlab(t *testing.T) {
	const n = 48
	f := newFixture(t, 0)
	d := f.depotFor(n)
	slabs := f.fillSlabs(n, 3)
	sparse, full, roomy := slabs[0], slabs[1], slabs[2]
	denser := func(addr uintptr) uintptr {
		to, err := d.Denser(addr)
		require.NoError(t, err)
		return to
	}
	f.free(sparse[2:]...)
	f.free(roomy[0])
	require.Zero(t, denser(sparse[0]), "there is no room for both of its blocks")

	f.free(roomy[1 : len(roomy)/2]...)
	for _, addr := range []uintptr{full[0], roomy[len(roomy)-1], sparse[2]} {
		require.Zero(t, denser(addr))
	}
	require.NoError(t, d.Give(f.take(d, 10)))
	before := f.held()
	for _, addr := range sparse[:2] {
		to := denser(addr)
		require.Contains(t, roomy, to)
		require.Equal(t, n, header.Of(to).Len())
		f.free(addr)
	}
	require.Less(t, f.held(), before)
	f.audit()
}

func TestQuickCallsServeOnlyTheCommonCase(t *testing.T) {
	const n = 100
	f := newFixture(t, 0)
	d := f.depotFor(n)
	first, second, other := f.alloc(n), f.alloc(n), f.alloc(2*n)
	f.alloc(2 * n)
	require.False(t, d.QuickFree(second, header.Live), "they start out stopped")

	d.SetQuick(true)
	require.Zero(t, d.QuickAlloc(n, header.Live), "no block has been freed")
	require.False(t, d.QuickFree(second, Pooled(0)))
	require.False(t, d.QuickFree(second+header.Size, header.Live))
	require.False(t, d.QuickFree(other, header.Live))
	require.True(t, d.QuickFree(second, header.Live))
	require.False(t, d.QuickFree(second, header.Live))
	require.False(t, d.QuickFree(first, header.Live), "it is its slab's last")
	f.audit()

	d.SetQuick(false)
	require.Zero(t, d.QuickAlloc(n, header.Live))
	d.SetQuick(true)
	require.Equal(t, second, d.QuickAlloc(n-1, Pooled(0)))
	b, v := d.Inspect(second, Pooled(0))
	require.True(t, v == OK && b.Len == n-1)
	f.audit()
}
