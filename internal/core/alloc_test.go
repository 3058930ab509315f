package core

import (
	"math"
	"math/bits"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

func TestAllocIsZeroedAlignedAndExact(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, _ *Heap, a Allocator) {
		for _, n := range everyKind {
			for range 3 { // later rounds reuse dirty memory
				b := mustAlloc(t, a, n)
				require.Equal(t, [2]int{n, n}, [2]int{len(b), cap(b)})
				require.Zero(t, mem.Addr(b)%16)
				require.True(t, payload.IsZero(b), "%d bytes", n)
				payload.Fill(b, 1)
				freeAll(t, a, b)
			}
		}
	})
}

func TestAppendCopiesAndSparesTheNeighbour(t *testing.T) {
	h := testHeap(t, Config{})
	b := mustAlloc(t, h, 10)
	require.False(t, h.Contains(append(b, make([]byte, 100)...)))
	require.False(t, h.Contains(append(b, 1)))
	freeAll(t, h, b)
}

func TestEmptyAllocationsUseNoBlock(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		b := mustAlloc(t, a, 0)
		require.Equal(t, []byte{}, b)
		require.Zero(t, cap(b))
		freeAll(t, a, b, b, nil)
		require.Zero(t, h.Stats().Allocs+h.Stats().Committed)
	})
}

func TestTheEmptyEndOfABlockDoesNotFreeIt(t *testing.T) {
	h := testHeap(t, Config{})
	b := mustAlloc(t, h, 64)
	freeAll(t, h, b[64:]) // Go points this at b[0]
	require.EqualValues(t, 1, h.Stats().LiveBlocks)
	freeAll(t, h, b)
}

func TestAnyPrefixFreesTheBlock(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		for _, n := range everyKind {
			freeAll(t, a, mustAlloc(t, a, n)[:0], mustAlloc(t, a, n)[:1:1], mustAlloc(t, a, n)[:n/2])
		}
		require.Zero(t, h.Stats().LiveBytes)
	})
}

func TestBadSizes(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		b := mustAlloc(t, a, 8)
		for _, n := range []int{-1, math.MinInt, mem.MaxSize + 1, math.MaxInt} {
			_, err1 := a.Alloc(n)
			_, err2 := a.AllocRaw(n)
			_, err3 := h.AllocAligned(n, 64)
			_, err4 := h.Realloc(b, n)
			for _, err := range []error{err1, err2, err3, err4} {
				require.ErrorIs(t, err, ErrSize)
			}
		}
		for _, align := range []int{0, -16, 3, 48, 2 * os.Getpagesize(), math.MinInt} {
			_, err := h.AllocAligned(8, align)
			require.ErrorIs(t, err, ErrSize)
		}
		freeAll(t, a, b)
	})
}

func TestBlocksOfManyGiB(t *testing.T) {
	if bits.UintSize < 64 || runtime.GOOS != "linux" || testing.Short() {
		t.Skip("needs a 64-bit system that commits lazily")
	}
	h := testHeap(t, Config{Debug: off})
	n := 5 << (bits.UintSize/2 - 2) // 5 GiB
	b, err := h.Alloc(n)
	if err != nil {
		require.ErrorIs(t, err, ErrExhausted)
		t.Skip(err)
	}
	b[0], b[n-1] = 1, 1
	require.EqualValues(t, n, h.Stats().LiveBytes)
	require.ErrorIs(t, h.Free(b[n/5*4:]), errs.ErrInvalidFree)
	freeAll(t, h, b)
}

// churner returns a function that replaces random blocks of the given sizes. Each
// call repeats the same steps.
func churner(t *testing.T, a Allocator, least, most int) func() {
	slots := make([][]byte, 32)
	source := rand.NewPCG(0, 0)
	r := rand.New(source)
	return func() {
		source.Seed(1, 2)
		for range 2000 {
			i := r.IntN(len(slots))
			err := a.Free(slots[i])
			if err == nil {
				slots[i], err = a.AllocRaw(least * logUniform(r, most/least))
			}
			if err != nil {
				t.Fatal(err)
			}
		}
		freeAll(t, a, slots...)
		clear(slots)
	}
}

func TestSteadyUseNeedsNeitherTheOSNorTheGoHeap(t *testing.T) {
	for name, sizes := range map[string][2]int{"small": {16, 32 << 10}, "large": {64 << 10, 4 << 20}} {
		for _, cached := range []bool{false, true} {
			h, os := testHeapOnFakeOS(t, Config{Debug: off, ReleaseAfter: -1})
			var a Allocator = h
			if cached {
				a = h.NewCache()
			}
			churn := churner(t, a, sizes[0], sizes[1])
			testing.AllocsPerRun(100, churn) // warms up on the one processor that it keeps
			calls := os.Calls()
			require.Zero(t, leastAllocs(churn), name)
			require.Equal(t, calls, os.Calls(), name)
		}
	}
}

func TestAThousandSmallHeaps(t *testing.T) {
	heaps, blocks := make([]*Heap, scaled(1000)), make([][]byte, scaled(1000))
	for i := range heaps {
		var err error
		heaps[i], err = newHeap(Config{NoFallback: true}, System)
		require.NoError(t, err)
		blocks[i] = mustAlloc(t, heaps[i], 100)
		require.LessOrEqual(t, heaps[i].Stats().Committed, int64(256<<10))
	}
	for i, h := range heaps {
		freeAll(t, h, blocks[i])
		require.NoError(t, h.Close())
	}
}
