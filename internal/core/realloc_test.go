package core

import (
	"fmt"
	"math/bits"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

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

func TestReallocGivesBackMostOfAHugeBlock(t *testing.T) {
	h := testHeap(t, still)
	b, err := h.Realloc(mustAlloc(t, h, 8<<20), 5<<20)
	require.NoError(t, err)
	require.NoError(t, h.Trim())
	require.EqualValues(t, 5<<20, h.Stats().Committed)
	freeAll(t, h, b)
}

func TestAFullHeapShrinksABlockInPlace(t *testing.T) {
	for _, n := range []int{4096, 1 << 20} {
		h := testHeap(t, Config{Prealloc: []Prealloc{{n, 1}}, NoFallback: true, Debug: off})
		b := mustAlloc(t, h, n)
		payload.Fill(b, 1)
		b, err := h.Realloc(b, 1000)
		require.NoError(t, err)
		require.True(t, payload.Holds(b, 1))
		s := h.Stats()
		require.Equal(t, [...]int64{1000, 0}, [...]int64{s.LiveBytes, s.Failed})
		freeAll(t, h, b)
	}
}

func TestAHugeBlockGrowsInPlaceOnlyWithinItsClass(t *testing.T) {
	h := testHeap(t, still)
	b, after := mustAlloc(t, h, 7500<<10), mustAlloc(t, h, 5<<20)
	for _, n := range []int{7900 << 10, 8400 << 10} {
		var err error
		b, err = h.Realloc(b, n)
		require.NoError(t, err)
		require.Equal(t, depot.ClassOf(n), h.classAt(mem.Addr(b)))
	}
	freeAll(t, h, b, after)
}

func TestGrowingARunLeavesAStaticPoolsCachesOn(t *testing.T) {
	h := testHeap(t, Config{Debug: off, NoFallback: true, Limit: 1 << 20, Prealloc: []Prealloc{{64 << 10, 1}, {128 << 10, 1}}})
	b, err := h.Realloc(mustAlloc(t, h, 64<<10), 128<<10)
	require.NoError(t, err)
	require.False(t, h.pressure.on.Load())
	freeAll(t, h, b)
}

func TestABlockThatKeepsGrowingLeavesAddressSpaceToSpare(t *testing.T) {
	if bits.UintSize == 64 {
		t.Skip("there Trim unmaps")
	}
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, NoFallback: true})
	for n := 8 << 20; n <= 128<<20; n += n / 8 {
		freeAll(t, h, allocMany(t, h, 1, n)...)
		require.NoError(t, h.Trim())
	}
	require.LessOrEqual(t, h.Stats().Reserved, int64(4*128<<20), "regions of just the right size would add up to 9 times the last")
}

func TestResizingASampleToItsSizeMovesNothing(t *testing.T) {
	h := testHeap(t, Config{Debug: debug.Config{Level: debug.Sampled, SampleBytes: 1}})
	b := mustAlloc(t, h, 100<<10)
	_, ok := h.Resize(b, len(b))
	require.True(t, ok)
	freeAll(t, h, b)
}

func TestTheLargestBlocksFitIn32Bits(t *testing.T) {
	if bits.UintSize == 64 {
		t.Skip("address space is plentiful")
	}
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, NoFallback: true})
	blocks := allocMany(t, h, 2, 130<<20)
	require.Less(t, h.Stats().Reserved, int64(300<<20))
	freeAll(t, h, blocks...)
	b, err := h.AllocRaw(1000 << 20)
	if err != nil {
		require.ErrorIs(t, err, ErrExhausted) // the process may have no such gap
	}
	freeAll(t, h, b)
}

func TestShrinkingNeverFails(t *testing.T) {
	for name, cfg := range map[string]Config{
		"at the limit":          {Limit: 1 << 20, NoFallback: true},
		"at the fallback limit": {Limit: 1, FallbackLimit: 1 << 20},
		"at both limits":        {Limit: 1 << 20, FallbackLimit: 1 << 20},
		"static":                {Prealloc: []Prealloc{{64, 2}, {5000, 2}, {300 << 10, 2}}, NoFallback: true},
		"the OS refuses":        {NoFallback: true},
	} {
		for _, level := range []debug.Config{
			off, {Level: debug.Sampled, SampleBytes: 1}, {Level: debug.Full}, {Level: debug.Full, GoHeap: true}, {Level: debug.Guard},
		} {
			if level.GoHeap && cfg.Limit == 0 {
				continue // it would never be full
			}
			t.Run(fmt.Sprintf("%s/%v/%v", name, level.Level, level.GoHeap), func(t *testing.T) {
				cfg.Debug = level
				h, os := testHeapOnFakeOS(t, cfg)
				blocks := [][]byte{mustAlloc(t, h, 300<<10), mustAlloc(t, h, 5000), mustAlloc(t, h, 64)}
				os.FailWhen(func(op string, _ uintptr) bool { return op == "Commit" && cfg.Limit == 0 })
				var filler [][]byte
				for i, b := range blocks {
					for _, n := range []int{len(b), len(b) - 1, len(b) / 2, 10} {
						for _, size := range []int{64 << 10, 5000, 1000, n, 1} {
							filler = append(filler, fill(t, h, size)...)
						}
						payload.Fill(b, 1)
						before := h.Stats()
						shrunk, err := h.Realloc(b, n)
						require.NoError(t, err, "from %d bytes to %d", len(b), n)
						require.True(t, cap(shrunk) == n && payload.Holds(shrunk, 1))
						after := h.Stats()
						require.EqualValues(t, len(b)-n, before.LiveBytes-after.LiveBytes)
						require.Equal(t, before.Failed, after.Failed)
						b, blocks[i] = shrunk, shrunk
					}
				}
				os.FailWhen(nil)
				freeAll(t, h, append(filler, blocks...)...)
				require.Zero(t, h.Stats().LiveBytes+h.Stats().FallbackBytes)
				freeAll(t, h, mustAlloc(t, h, 300<<10))
			})
		}
	}
}

func TestAFallbackBlockMovesOnlyToShrinkByMuch(t *testing.T) {
	h := testHeap(t, Config{Limit: 1, FallbackLimit: 2 << 20, Debug: off})
	b := mustAlloc(t, h, 1<<20)
	for _, c := range []struct {
		n     int
		moves bool
	}{{1<<20 - 1, false}, {1000, true}} {
		shrunk, err := h.Realloc(b, c.n)
		require.NoError(t, err)
		require.Equal(t, c.moves, mem.Addr(shrunk) != mem.Addr(b))
		b = shrunk
	}
	freeAll(t, h, b, mustAlloc(t, h, 2<<20-1000))
}

func TestShrinkingIsNoAllocationToFail(t *testing.T) {
	h := testHeap(t, Config{Debug: atFull})
	b := mustAlloc(t, h, 100)
	h.FailAlloc(1)
	shrunk, err := h.Realloc(b, 50)
	require.NoError(t, err)
	require.NotEqual(t, mem.Addr(b), mem.Addr(shrunk))
	require.ErrorIs(t, second(h.Alloc(1)), ErrExhausted)
	freeAll(t, h, shrunk)
}
