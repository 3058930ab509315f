package core

import (
	"math/bits"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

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

func TestARunIsFoundBehindOneThatIsSlightlyTooSmall(t *testing.T) {
	const size = 5 << 20
	h := testHeap(t, still)
	fits, between, short, end := mustAlloc(t, h, size+64<<10), mustAlloc(t, h, size), mustAlloc(t, h, size), mustAlloc(t, h, size)
	freeAll(t, h, fits, short)
	committed := h.Stats().Committed
	freeAll(t, h, mustAlloc(t, h, len(fits)), between, end)
	require.Equal(t, committed, h.Stats().PeakCommitted)
}
