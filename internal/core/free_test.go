package core

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestSecondFreeIsRefused(t *testing.T) {
	eachWay(t, Config{ReleaseAfter: -1}, func(t *testing.T, h *Heap, a Allocator) {
		for _, n := range everyKind {
			for _, align := range []int{16, 256} {
				b, err := h.AllocAligned(n, align)
				require.NoError(t, err)
				freeAll(t, a, b)
				if err := a.Free(b); h.Contains(b) || n <= 32<<10 {
					require.ErrorIs(t, err, errs.ErrDoubleFree, "%d bytes", n)
				} else {
					require.Error(t, err)
				}
				_, err = h.Realloc(b, 10)
				require.Error(t, err)

				x, y := mustAlloc(t, a, n), mustAlloc(t, a, n)
				require.NotEqual(t, mem.Addr(x), mem.Addr(y))
				freeAll(t, a, x, y)
			}
		}
	})
}

func TestSecondFreeAfterTheMemoryIsGone(t *testing.T) {
	h := testHeap(t, Config{})
	keep := mustAlloc(t, h, 1<<20) // keeps the region mapped
	for _, n := range everyKind {
		b := mustAlloc(t, h, n)
		freeAll(t, h, b)
		require.NoError(t, h.Trim())
		require.ErrorIs(t, h.Free(b), errs.ErrInvalidFree)
	}
	freeAll(t, h, keep)
	require.NoError(t, h.Trim())
	require.ErrorIs(t, h.Free(keep), errs.ErrInvalidFree)
}

func TestInteriorAndForeignFreesAreRefused(t *testing.T) {
	eachWay(t, Config{}, func(t *testing.T, h *Heap, a Allocator) {
		other := testHeap(t, Config{})
		for _, n := range everyKind[1:] {
			aligned, err := h.AllocAligned(n, 128)
			require.NoError(t, err)
			for _, b := range [][]byte{mustAlloc(t, a, n), aligned} {
				for _, offset := range []int{1, 16, 32, 4096, n - 1} {
					if offset < n {
						require.ErrorIs(t, a.Free(b[offset:]), errs.ErrInvalidFree, "%d of %d", offset, n)
					}
				}
				require.ErrorIs(t, other.Free(b), errs.ErrInvalidFree)
				freeAll(t, a, b)
			}
			require.ErrorIs(t, a.Free(make([]byte, n)), errs.ErrInvalidFree)
		}
	})
}

func TestFreeReadsNothingAroundAForeignSlice(t *testing.T) {
	os := System
	page := uintptr(os.PageSize())
	base, err := os.Reserve(2 * page) // any access faults
	require.NoError(t, err)
	defer func() { require.NoError(t, os.Unmap(base, 2*page)) }()

	eachWay(t, Config{}, func(t *testing.T, _ *Heap, a Allocator) {
		freeAll(t, a, mustAlloc(t, a, 64))
		for _, offset := range []uintptr{0, 16, page} {
			require.ErrorIs(t, a.Free(mem.Bytes(base+offset, 64)), errs.ErrInvalidFree)
		}
	})
}

func TestFreeOfEveryAddressInASlab(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	b := mustAlloc(t, h, 64)
	freeAll(t, h, mustAlloc(t, h, 64))
	base := mem.Addr(b) &^ (pages.Grain - 1) // the region's start, with nothing before it
	for addr := base; addr < base+pages.Grain; addr += 8 {
		if addr != mem.Addr(b) {
			require.Error(t, h.Free(mem.Bytes(addr, 1)))
		}
	}
	freeAll(t, h, b)
}

func TestBlocksThatStartAPage(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	blocks, found := allocMany(t, h, 2000, 64), 0
	for _, b := range blocks {
		if mem.Addr(b)%pages.Grain == 0 {
			found++
		}
	}
	require.Positive(t, found)
	freeAll(t, h, blocks...)
	for _, b := range blocks {
		require.Error(t, h.Free(b))
	}
}

func TestACopiedHeaderDoesNotMakeABlock(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	b := mustAlloc(t, h, 128)
	freeAll(t, h, mustAlloc(t, h, 128))
	copy(b[16:], headerBytes(b))
	require.ErrorIs(t, h.Free(b[32:]), errs.ErrInvalidFree)
	freeAll(t, h, b)
}

func TestNoFastPathReadsBeforeARegionOrAForeignObject(t *testing.T) {
	setProcs(t, 1)
	h := testHeap(t, still)
	os := System
	size := uintptr(os.PageSize())
	foreign, err := os.Reserve(size) // any access faults
	require.NoError(t, err)
	defer func() { require.NoError(t, os.Unmap(foreign, size)) }()

	// The first slab comes to lie just after memory that faults.
	strict, err := newHeap(still, fakeos.NewStrict(System))
	require.NoError(t, err)
	before, b := mustAlloc(t, strict, 5<<20), mustAlloc(t, strict, 64)
	freeAll(t, strict, before)
	require.NoError(t, strict.Trim())
	slab := mem.Addr(b) &^ (pages.Grain - 1)
	for _, a := range []Allocator{strict, strict.NewCache()} {
		freeAll(t, a, mustAlloc(t, a, 64))
		require.ErrorIs(t, a.Free(mem.Bytes(slab, 1)), errs.ErrInvalidFree)
	}
	freeAll(t, strict, b)
	require.NoError(t, strict.Close())

	p := testPool[poolObject](t, h, 0)
	for _, src := range []objectSource[poolObject]{p, p.NewCache()} {
		putAll(t, src, getMany(t, src, 1)...)
		require.ErrorIs(t, src.Put((*poolObject)(mem.Pointer(foreign+64))), errs.ErrInvalidFree)
	}
}

func TestNoPatternIsALiveHeaderUnderEveryKey(t *testing.T) {
	h := testHeap(t, still)
	b := mustAlloc(t, h, header.Size)
	hdr := header.Of(mem.Addr(b) + header.Size)
	for _, link := range []uintptr{0, mem.Addr(b), mem.Addr(b) + header.Size} {
		hdr.Release(h.key, link)
		hdr.Claim(header.Free, header.Live, 1)
		require.Equal(t, header.Live, hdr.State(h.key))
		require.NotEqual(t, header.Live, hdr.State(0x9e3779b97f4a7c15), "link %#x", link)
	}
	freeAll(t, h, b)
}
