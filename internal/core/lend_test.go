package core

import (
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/proc"
)

// eachLoan runs f with a block of n bytes, in a slab and in a run, that a class of
// n*3/2 bytes has lent.
func eachLoan(t *testing.T, f func(t *testing.T, h *Heap, b []byte)) {
	setProcs(t, 1)
	if proc.Count() > runtime.NumCPU() {
		t.Skip("without pinning, a goroutine may change caches")
	}
	for name, n := range map[string]int{"slab": 8 << 10, "run": 256 << 10} {
		t.Run(name, func(t *testing.T) {
			h := testHeap(t, still)
			var larger []byte
			for range 3 {
				larger = mustAlloc(t, h, n*3/2)
				larger[0] = 1
				freeAll(t, h, larger)
			}
			b := mustAlloc(t, h, n)
			require.Equal(t, mem.Addr(larger), mem.Addr(b), "it is no loan")
			f(t, h, b)
			require.Zero(t, rowFor(h, int64(n)).Live+rowFor(h, int64(n*3/2)).Live)
		})
	}
}

func TestALentBlockIsLikeAnyOther(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		require.True(t, b[0] == 0 && cap(b) == len(b))
		row := rowFor(h, int64(len(b)))
		require.True(t, row.Live == 1 && row.Allocs == 1 && row.Peak >= 1, "%+v", row)
		require.NoError(t, h.Verify())
		require.ErrorIs(t, h.Close(), errs.ErrLeaked)

		require.ErrorIs(t, h.Free(b[16:]), errs.ErrInvalidFree)
		require.ErrorIs(t, testPool[[12 << 10]byte](t, h, 0).Put((*[12 << 10]byte)(mem.Pointer(mem.Addr(b)))), errs.ErrInvalidFree)
		require.NoError(t, h.Free(b))
		require.ErrorIs(t, h.Free(b), errs.ErrDoubleFree)
	})
}

func TestALoanEndsWhereverItsBlockIsFreed(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		c := h.NewCache()
		freeAll(t, c, b)
		require.NoError(t, c.Close())
	})
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		h.enterPressure(new(findings))
		freeAll(t, h, b)
	})
}

func TestALentBlockThatChangesSizeCountsInItsNewClass(t *testing.T) {
	for _, eighths := range []int{6, 8, 10, 12, 20} {
		eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
			b[0] = 7
			b, err := h.Realloc(b, len(b)*eighths/8)
			require.True(t, err == nil && b[0] == 7)
			require.EqualValues(t, 1, rowFor(h, int64(len(b))).Live)
			freeAll(t, h, b)
		})
	}
}

func TestALentBlockResizesInPlaceWithinItsRequestsClass(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		n := len(b)
		for _, size := range []int{n - 1, n} {
			_, ok := h.Resize(b, size)
			require.True(t, ok)
			require.EqualValues(t, 1, rowFor(h, int64(n)).Live)
		}
		b, ok := h.Shrink(b, 100)
		require.True(t, ok)
		require.NoError(t, h.Verify())
		freeAll(t, h, b)
	})
}

func TestLendingGoesOnWhenLoansEndElsewhere(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		n, c := len(b), h.NewCache()
		for range 40 {
			freeAll(t, c, b)
			bursts(t, h, 3, 1, n*3/2)
			b = mustAlloc(t, h, n)
			require.Greater(t, h.classAt(mem.Addr(b)), depot.ClassOf(n))
		}
		require.EqualValues(t, 1, rowFor(h, int64(n)).Peak)
		freeAll(t, h, b)
		require.NoError(t, c.Close())
	})
}

func TestRelocateEndsALoan(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		b[0] = 7
		b, err := h.Relocate(b)
		require.True(t, err == nil && b[0] == 7)
		require.Equal(t, depot.ClassOf(len(b)), h.classAt(mem.Addr(b)))
		freeAll(t, h, b)
	})
}

func TestALendersCountOfAllocationsNeverFalls(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		n := len(b)
		require.EqualValues(t, 3, rowFor(h, int64(n*3/2)).Allocs)
		require.EqualValues(t, 4, h.Stats().Allocs)
		require.EqualValues(t, 3, h.caches.Totals(nil).Classes[depot.ClassOf(n*3/2)].Allocs+h.depots[depot.ClassOf(n*3/2)].Stats().Mapped.Allocs,
			"it is not counted and then taken back, which a reader could see")
		freeAll(t, h, b)
	})
}

func TestADamagedBlockIsNotLent(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		if freeAll(t, h, b); depot.ClassOf(len(b)).Small() {
			headerBytes(b)[13]++
			other := mustAlloc(t, h, len(b))
			require.NotEqual(t, mem.Addr(b), mem.Addr(other))
			require.ErrorIs(t, h.Trim(), errs.ErrCorrupt)
			freeAll(t, h, other)
		}
	})
}

func TestALoanEndsWhenItsBlockIsRetired(t *testing.T) {
	eachLoan(t, func(t *testing.T, h *Heap, b []byte) {
		if n := len(b); depot.ClassOf(n).Small() {
			headerBytes(b)[13]++
			require.ErrorIs(t, h.Free(b), errs.ErrCorrupt)
			b = mustAlloc(t, h, n*3/2)
			require.Zero(t, rowFor(h, int64(n)).Live)
			require.EqualValues(t, 1, rowFor(h, int64(len(b))).Live)
		}
		freeAll(t, h, b)
	})
}

func TestMixedBuffersCountInTheirOwnClassesAndTakeLittleMemory(t *testing.T) {
	if System.PageSize() > 4096 || proc.Count() > runtime.NumCPU() {
		t.Skip("large pages or changing caches take more")
	}
	setProcs(t, 1)
	h, r := testHeap(t, still), rand.New(rand.NewPCG(1, 1))
	blocks := make([][]byte, 512)
	var live, most [depot.NumClasses]int64
	for range scaled(100_000) {
		i, n := r.IntN(len(blocks)), 4096+logUniform(r, 256<<10)
		if blocks[i] != nil {
			live[depot.ClassOf(len(blocks[i]))]--
			freeAll(t, h, blocks[i])
		}
		blocks[i] = allocMany(t, h, 1, n)[0]
		live[depot.ClassOf(n)]++
		most[depot.ClassOf(n)] = max(most[depot.ClassOf(n)], live[depot.ClassOf(n)])
	}
	for c := depot.FirstBuffer; most[c] > 0; c++ {
		row := rowFor(h, int64(c.Size()))
		require.True(t, row.Live == live[c] && row.Peak >= most[c], "%+v, with %d live and at most %d", row, live[c], most[c])
	}
	s := h.Stats()
	require.Less(t, s.PeakCommitted, s.LiveBytes*9/4)
	freeAll(t, h, blocks...)
}
