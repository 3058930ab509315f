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

func TestDenserLeavesADenseSlabAlone(t *testing.T) {
	f := newFixture(t, 0)
	slabs := f.fillSlabs(48, 3)
	f.free(slabs[2][1:]...)
	f.free(slabs[0][0], slabs[1][0])
	for _, blocks := range slabs[:2] {
		to, err := f.depotFor(48).Denser(blocks[1])
		require.True(t, to == 0 && err == nil)
	}
}

func TestDenserMovesNothingIntoTheStock(t *testing.T) {
	f := newFixture(t, 0)
	d, slabs := f.depotFor(48), f.fillSlabs(48, 2)
	for range 2 {
		require.NoError(t, d.Give(f.take(d, 2*drainStep)))
	}
	f.free(slabs[0][1:]...)
	f.free(slabs[1][0])
	to, err := d.Denser(slabs[0][0])
	require.True(t, to == 0 && err == nil)
	to, err = d.Denser(slabs[0][0])
	require.True(t, to == slabs[1][0] && err == nil, "the stock has drained by now")
}
