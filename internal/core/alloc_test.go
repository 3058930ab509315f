package core

import (
	"errors"
	"math"
	"math/bits"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/rss"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// everyKind has a size at each edge of the small, large and huge ranges.
var everyKind = []int{1, 16, 17, 4096, 32 << 10, 32<<10 + 1, 1 << 20, 4 << 20, 4<<20 + 1}

// eachWay runs f on a heap, a cache, and a heap that has only fallback blocks.
func eachWay(t *testing.T, cfg Config, f func(t *testing.T, h *Heap, a Allocator)) {
	t.Run("heap", func(t *testing.T) {
		h := testHeap(t, cfg)
		f(t, h, h)
	})
	t.Run("cache", func(t *testing.T) {
		h := testHeap(t, cfg)
		f(t, h, h.NewCache())
	})
	t.Run("fallback", func(t *testing.T) {
		full := cfg
		full.Limit = 1
		h := testHeap(t, full)
		f(t, h, h)
	})
}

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

func TestAllocAligned(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		for align := 1; align <= h.pages.PageSize(); align *= 2 {
			var blocks [][]byte
			for _, n := range []int{1, 1, 100, 100, 4096, 32<<10 - 16, 32 << 10, 100 << 10} {
				b, err := h.AllocAligned(n, align)
				require.NoError(t, err)
				require.Zero(t, mem.Addr(b)%uintptr(max(align, 16)))
				require.True(t, cap(b) == n && payload.IsZero(b))
				payload.Fill(b, 2)
				blocks = append(blocks, b)
			}
			require.NoError(t, h.Verify())
			freeAll(t, a, blocks...)
		}
	})
}

func TestRealloc(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, _ Allocator) {
		b, err := h.Realloc(nil, 8)
		require.NoError(t, err)
		for _, n := range []int{16, 8, 16, 5000, 40000, 39000, 40000, 6 << 20, 6<<20 - 8, 6 << 20, 104} {
			payload.Fill(b, 3)
			kept := min(len(b), n)
			b, err = h.Realloc(b, n)
			require.NoError(t, err)
			require.True(t, cap(b) == n && payload.Holds(b[:kept], 3) && payload.IsZero(b[kept:]), "to %d bytes", n)
			require.EqualValues(t, n, h.Stats().LiveBytes)
		}

		payload.Fill(b, 3)
		b, err = h.Realloc(b[:8], 104)
		require.NoError(t, err)
		require.True(t, payload.Holds(b[:8], 3) && payload.IsZero(b[8:]), "what follows a prefix is zeroed")

		b, err = h.Realloc(b, 0)
		require.NoError(t, err)
		require.Empty(t, b)
		require.Zero(t, h.Stats().LiveBlocks)
	})
}

func TestReallocStaysInPlaceWithinAClass(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	for _, n := range []int{50, 33 << 10, 8<<20 - 100} {
		b := mustAlloc(t, h, n)
		grown, err := h.Realloc(b, n+10)
		require.NoError(t, err)
		require.Equal(t, mem.Addr(b), mem.Addr(grown))
		freeAll(t, h, grown)
	}
}

func TestFailedReallocLeavesTheBlock(t *testing.T) {
	h := testHeap(t, Config{Limit: 1 << 20, NoFallback: true})
	b := mustAlloc(t, h, 100)
	payload.Fill(b, 4)
	_, err := h.Realloc(b, 2<<20)
	require.ErrorIs(t, err, ErrExhausted)
	require.True(t, payload.Holds(b, 4))
	freeAll(t, h, b)
}

func TestContains(t *testing.T) {
	h, other := testHeap(t, Config{}), testHeap(t, Config{})
	for _, n := range everyKind {
		b := mustAlloc(t, h, n)
		require.True(t, h.Contains(b) && h.Contains(b[n-1:]) && h.Contains(b[:0]))
		require.False(t, other.Contains(b))
		freeAll(t, h, b)
	}
	require.False(t, h.Contains(nil) || h.Contains(make([]byte, 8)))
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

func TestFreedRunsCoalesce(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
	freeAll(t, h, mustAlloc(t, h, 24<<20))
	committed := h.Stats().Committed
	pieces := allocMany(t, h, 4, 6<<20)
	freeAll(t, h, pieces[1], pieces[3], pieces[0], pieces[2])
	freeAll(t, h, mustAlloc(t, h, 24<<20))
	require.Equal(t, committed, h.Stats().PeakCommitted)
}

func TestSlabsFitIntoTheGapsThatOthersLeft(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
	runs := allocMany(t, h, 200, 128<<10)
	for i := 0; i < len(runs); i += 2 {
		freeAll(t, h, runs[i])
		runs[i] = nil
	}
	committed := h.Stats().Committed
	blocks := allocMany(t, h, 250, 32<<10) // whose full slabs are wider than the gaps
	require.Equal(t, committed, h.Stats().Committed)
	freeAll(t, h, append(runs, blocks...)...)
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
			require.Zero(t, testing.AllocsPerRun(5, churn), name)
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

func TestReallocGivesBackMostOfAHugeBlock(t *testing.T) {
	h := testHeap(t, still)
	b, err := h.Realloc(mustAlloc(t, h, 8<<20), 5<<20)
	require.NoError(t, err)
	require.NoError(t, h.Trim())
	require.EqualValues(t, 5<<20, h.Stats().Committed)
	freeAll(t, h, b)
}

func TestContainsEndsWithTheRegion(t *testing.T) {
	h := testHeap(t, still)
	b := mustAlloc(t, h, 5<<20) // starts the only region
	end := mem.Addr(b) + uintptr(h.Stats().Reserved)
	require.True(t, h.pages.Contains(end-1))
	require.False(t, h.pages.Contains(end) || h.pages.Contains(mem.Addr(b)-1))
	freeAll(t, h, b)
}

func TestAnAddressThatSharesASlotOfThePageMapIsForeign(t *testing.T) {
	if bits.UintSize < 64 || runtime.GOARCH == "wasm" {
		t.Skip("each address has its own slot")
	}
	h := testHeap(t, still)
	b := mustAlloc(t, h, 64)
	require.Zero(t, h.classAt(mem.Addr(b)^1<<(bits.UintSize/2+8)))
	freeAll(t, h, b)
}

func TestOnlyMemoryThatIsPromisedIsTouched(t *testing.T) {
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("an emulator's own memory would blur the figures")
	}
	const size = 32 << 20
	for name, c := range map[string]struct {
		cfg     Config
		touched bool
	}{
		"a new block": {},
		"Prealloc":    {Config{Prealloc: []Prealloc{{size, 1}}}, true},
		"Headroom":    {Config{Headroom: size, Limit: size}, true},
	} {
		c.cfg.Debug = off
		h := testHeap(t, c.cfg)
		alloc := h.Alloc
		if c.touched {
			alloc = h.AllocRaw
		}
		b, err := alloc(size)
		require.NoError(t, err)
		freeAll(t, h, b)
		with, err := rss.Bytes()
		require.NoError(t, errors.Join(err, h.Close()))
		without, err := rss.Bytes()
		require.NoError(t, err)
		require.Equal(t, c.touched, with-without > size/2, name)
	}
}

func TestARunIsFoundBehindOneThatIsSlightlyTooSmall(t *testing.T) {
	const size = 5 << 20
	h := testHeap(t, still)
	fits, between, short, end := mustAlloc(t, h, size+64<<10), mustAlloc(t, h, size), mustAlloc(t, h, size), mustAlloc(t, h, size)
	freeAll(t, h, fits, short)
	committed := h.Stats().Committed
	freeAll(t, h, mustAlloc(t, h, len(fits)), between, end)
	require.Equal(t, committed, h.Stats().PeakCommitted)
}
