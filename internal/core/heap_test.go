package core

import (
	"math"
	"runtime"
	"testing"
	"time"
	"weak"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/testkit/payload"
)

func TestBadConfigNamesTheField(t *testing.T) {
	for _, c := range []struct {
		field string
		cfg   Config
	}{
		{"Limit", Config{Limit: -1}},
		{"FallbackLimit", Config{FallbackLimit: -1}},
		{"Headroom", Config{Headroom: -1}},
		{"Headroom", Config{Headroom: math.MaxInt64}},
		{"Headroom", Config{Headroom: 2 << 20, Limit: 1 << 20}},
		{"Prealloc[1].Size", Config{Prealloc: []Prealloc{{8, 1}, {0, 1}}}},
		{"Prealloc[0].Size", Config{Prealloc: []Prealloc{{math.MaxInt, 1}}}},
		{"Prealloc[0].Count", Config{Prealloc: []Prealloc{{8, -1}}}},
		{"Prealloc[0].Count", Config{Prealloc: []Prealloc{{1 << 20, math.MaxInt}}}},
		{"Prealloc", Config{Prealloc: []Prealloc{{1 << 20, 2}}, Limit: 1 << 20}},
		{"Prealloc[0]", Config{Prealloc: []Prealloc{{16, 1 << 16}}, Limit: 1 << 20}}, // too large only with headers
	} {
		h, err := newHeap(c.cfg, System)
		require.ErrorContains(t, err, "Config."+c.field)
		require.Nil(t, h)
	}
}

func TestCloseWithLiveBlocksLeavesTheHeapUsable(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		blocks := [][]byte{mustAlloc(t, a, 100), mustAlloc(t, a, 100000)}
		err := h.Close()
		require.ErrorIs(t, err, errs.ErrLeaked)
		require.ErrorContains(t, err, "2 live blocks of 100100 bytes")
		payload.Fill(blocks[1], 1)
		freeAll(t, a, append(blocks, mustAlloc(t, a, 10))...)
	})
}

func TestUseAfterClose(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		b := mustAlloc(t, a, 100)
		freeAll(t, a, b)
		require.NoError(t, h.Close())

		errs := []error{a.Free(b), h.Trim(), h.Verify(), second(h.Realloc(b, 1)), second(h.AllocAligned(1, 64)),
			second(h.NewCache().Alloc(1)), second(h.NewOwner()), second(a.Alloc(0))}
		for _, n := range everyKind {
			errs = append(errs, second(a.Alloc(n)), second(a.AllocRaw(n)))
		}
		for i, err := range errs {
			require.ErrorIs(t, err, ErrClosed, "call %d", i)
		}
		s := h.Stats()
		require.Equal(t, [...]int64{0, 0, 1}, [...]int64{s.Committed, s.Reserved, s.Allocs})
		require.False(t, h.Contains(b))
		require.NoError(t, h.Close())
	})
}

// A fault on a pinned goroutine would kill the process.
func TestANilReceiverPanicsLikeAnyOther(t *testing.T) {
	var h *Heap
	require.Panics(t, func() { _, _ = h.Alloc(1) })
	require.Panics(t, func() { _, _ = h.Alloc(1 << 20) })
	require.Panics(t, func() { _, _ = h.Alloc(1 << 24) })
	require.Panics(t, func() { _ = h.Free(make([]byte, 1)) })
}

func second[T any](_ T, err error) error { return err }

func TestStats(t *testing.T) {
	h := testHeap(t, Config{Debug: off, Limit: 16 << 20, NoFallback: true})
	c := h.NewCache()
	small, large := allocMany(t, c, 5, 60), allocMany(t, c, 3, 1<<20)
	freeAll(t, c, small[0], small[1], large[0])
	freeAll(t, c, mustAlloc(t, c, 5<<20))
	require.ErrorIs(t, second(c.Alloc(17<<20)), ErrExhausted)

	s := h.Stats()
	require.Equal(t, [...]int64{5, 180 + 2<<20, 9, 4, 1, 16 << 20},
		[...]int64{s.LiveBlocks, s.LiveBytes, s.Allocs, s.Frees, s.Failed, s.Limit})
	// The cache took two batches of four small blocks.
	perPage := int64(h.pages.PageSize() / 80)
	require.Equal(t, ClassStats{Size: 64, Live: 3, Available: perPage - 3, Peak: 8, Allocs: 5}, rowFor(h, 60))
	require.Equal(t, []ClassStats{
		{Size: 1 << 20, Live: 2, Peak: 3, Allocs: 3},
		{Size: 5 << 20, Peak: 1, Allocs: 1},
		{Size: 32 << 20, Failed: 1},
	}, s.Classes[72:])

	freeAll(t, h, append(small[2:], large[1:]...)...)
}

func TestVerifyFindsWrongCountsAndLists(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
	c := h.NewCache()
	freeAll(t, c, allocMany(t, c, 3, 64)...)
	bin := c.local.Bin(4)

	top := bin.Top()
	c.local.Pop(bin, 0)
	require.ErrorContains(t, h.Verify(), "free list")
	c.local.Push(bin, top, 10)
	require.ErrorContains(t, h.Verify(), "live bytes")
	c.local.Pop(bin, 10)
	c.local.Push(bin, top, 0)
	require.NoError(t, h.Verify())

	span, _, err := h.pages.Alloc(1)
	require.NoError(t, err)
	require.ErrorContains(t, h.Verify(), "spans add up")
	h.pages.Free(span)
	runtime.KeepAlive(c)
}

func TestAHeapLivesUntilItIsClosed(t *testing.T) {
	h, err := newHeap(Config{ReleaseAfter: -1}, System)
	require.NoError(t, err)
	ref := weak.Make(h)
	runtime.GC()
	require.NotNil(t, ref.Value(), "handles may be all that refers to its fallback blocks")
	require.NoError(t, ref.Value().Close())
	require.Eventually(t, func() bool { runtime.GC(); return ref.Value() == nil }, 10*time.Second, time.Millisecond)
}
