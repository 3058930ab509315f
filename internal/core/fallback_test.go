package core

import (
	"runtime"
	"testing"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

func TestFallbackTakesOverAndHandsBack(t *testing.T) {
	h := testHeap(t, Config{Limit: 1 << 20})
	blocks := allocMany(t, h, 2000, 1000)
	var outside int64
	for _, b := range blocks {
		if !h.Contains(b) {
			outside++
		}
	}
	s := h.Stats()
	require.Greater(t, outside, int64(900))
	require.Equal(t, [...]int64{outside, outside * 1000, outside, 2000, 0},
		[...]int64{s.FallbackBlocks, s.FallbackBytes, s.Fallbacks, s.LiveBlocks, s.Failed})
	require.LessOrEqual(t, s.PeakCommitted, int64(1<<20))

	freeAll(t, h, blocks[0])
	blocks[0] = mustAlloc(t, h, 1000)
	require.True(t, h.Contains(blocks[0]))
	freeAll(t, h, blocks...)
	require.Zero(t, h.Stats().FallbackBytes)
}

func TestFallbackBlockIsAliveUntilFreed(t *testing.T) {
	h := testHeap(t, Config{Limit: 1, Debug: off})
	b := mustAlloc(t, h, 1<<20)
	addr, ref := mem.Addr(b), weak.Make(&b[0])
	runtime.GC()
	require.NotNil(t, ref.Value())
	freeAll(t, h, mem.Bytes(addr, 1))
	runtime.GC()
	require.Nil(t, ref.Value())
}

func TestFallbackLimits(t *testing.T) {
	h := testHeap(t, Config{Limit: 1, FallbackLimit: 1000})
	blocks := fill(t, h, 100)
	require.Len(t, blocks, 10)
	_, err := h.Alloc(1)
	require.ErrorContains(t, err, "FallbackLimit")
	freeAll(t, h, blocks...)
	freeAll(t, h, mustAlloc(t, h, 1000))
	require.EqualValues(t, 2, h.Stats().Failed)

	_, err = testHeap(t, Config{Limit: 1}).Alloc(256<<20 + 1)
	require.ErrorIs(t, err, ErrExhausted)
}

func TestAClosedHeapFindsNoFallback(t *testing.T) {
	h := testHeap(t, still)
	require.NoError(t, h.Close()) // as if between an allocation's shortage and its fallback
	require.ErrorIs(t, second(h.fromGoHeap(h.gate.stripe(), &request{n: 1}, pages.ErrLimit)), ErrClosed)
}
