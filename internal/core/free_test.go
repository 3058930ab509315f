package core

import (
	"errors"
	"fmt"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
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

// requireNeverReused allocates plenty of blocks like b, none of which may be b.
func requireNeverReused(t *testing.T, a Allocator, b []byte) {
	t.Helper()
	blocks, seen := allocMany(t, a, 1000, len(b)), map[uintptr]bool{mem.Addr(b): true}
	for _, other := range blocks {
		require.False(t, seen[mem.Addr(other)])
		seen[mem.Addr(other)] = true
	}
	freeAll(t, a, blocks...)
}

func TestDamagedHeaderOfALiveBlock(t *testing.T) {
	for i := range 16 {
		t.Run(fmt.Sprint("byte ", i), func(t *testing.T) {
			h := testHeap(t, Config{Debug: off})
			blocks := allocMany(t, h, 3, 60)
			freeAll(t, h, blocks[2])
			headerBytes(blocks[1])[i] ^= 0x40

			require.ErrorIs(t, h.Verify(), ErrCorrupt)
			_, err := h.Realloc(blocks[1], 10)
			require.ErrorIs(t, err, ErrCorrupt)
			require.ErrorIs(t, h.Free(blocks[1]), ErrCorrupt)
			require.ErrorIs(t, h.Free(blocks[1]), ErrCorrupt)
			s := h.Stats()
			require.Equal(t, [...]int64{1, 60, 4}, [...]int64{s.LiveBlocks, s.LiveBytes, s.Faults})

			freeAll(t, h, blocks[0])
			requireNeverReused(t, h, blocks[1])
		})
	}
}

func TestDamagedLinkIsNotFollowed(t *testing.T) {
	for name, meet := range map[string]func(*Heap, *Cache) error{
		"Alloc": func(_ *Heap, c *Cache) error {
			_, err := c.Alloc(64)
			return err
		},
		"Trim": func(h *Heap, _ *Cache) error { return h.Trim() },
	} {
		t.Run(name, func(t *testing.T) {
			h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
			c := h.NewCache()
			blocks := allocMany(t, c, 10, 64)
			freeAll(t, c, blocks...)
			available := rowFor(h, 64).Available
			copy(headerBytes(blocks[9]), "\xff\xff\xff\xff\xff\xff\xff\xff")

			require.ErrorIs(t, meet(h, c), ErrCorrupt)
			require.NoError(t, h.Verify())
			require.Equal(t, available-1, rowFor(h, 64).Available, "only the one block is lost")
			requireNeverReused(t, c, blocks[9])
		})
	}
}

func TestDamageOnASlabsOwnList(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	blocks := allocMany(t, h, 3, 64)
	freeAll(t, h, blocks[1:]...)
	require.NoError(t, h.Trim())
	clear(headerBytes(blocks[1]))

	var corrupt int
	for range 5 {
		b, err := h.Alloc(64)
		if err != nil {
			require.ErrorIs(t, err, ErrCorrupt)
			corrupt++
		}
		blocks = append(blocks, b)
	}
	require.Equal(t, 1, corrupt)
	freeAll(t, h, append(blocks[3:], blocks[0])...)
}

func TestDamageMetByAnotherBlocksFree(t *testing.T) {
	var faults []error
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, OnFault: func(err error) { faults = append(faults, err) }})
	c := h.NewCache()
	blocks := allocMany(t, c, 5000, 64)
	for i, b := range blocks {
		freeAll(t, c, b)
		if i == 3000 { // the depot is full by now, and breaks up each batch
			clear(headerBytes(b))
		}
	}
	require.Len(t, faults, 1)
	require.ErrorIs(t, faults[0], ErrCorrupt)
}

func TestARetiredBlockStaysLiveUntilFreed(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	blocks := allocMany(t, h, 2, 64)
	clear(headerBytes(blocks[0]))
	clear(headerBytes(blocks[1]))
	require.ErrorIs(t, h.Free(blocks[0]), ErrCorrupt)
	require.ErrorIs(t, h.Free(blocks[0]), ErrCorrupt)
	require.ErrorIs(t, h.Close(), errs.ErrLeaked, "its owner may still be using the second")
	require.ErrorIs(t, h.Free(blocks[1]), ErrCorrupt)
}

// With debugging off, two frees at one instant can both succeed. The counts are
// then wrong, but no other block may suffer for it.
func TestRacingFreesCannotUnmapANeighbour(t *testing.T) {
	for _, closing := range []bool{false, true} {
		h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
		first, second := h.NewCache(), h.NewCache()
		neighbour, b := mustAlloc(t, first, 1024), mustAlloc(t, first, 1024)
		live := [16]byte(headerBytes(b))
		freeAll(t, first, b)
		copy(headerBytes(b), live[:]) // what the second free saw
		freeAll(t, second, b)

		if closing {
			require.ErrorIs(t, h.Close(), errs.ErrLeaked)
		}
		require.ErrorIs(t, h.Trim(), ErrCorrupt)
		require.EqualValues(t, 1, h.Stats().LiveBlocks)
		payload.Fill(neighbour, 1)
		freeAll(t, h, neighbour)
		require.NoError(t, errors.Join(first.Close(), second.Close()))
	}
}

func TestWriteAfterFreeCannotBreakAList(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
	blocks := allocMany(t, h, 100, 64)
	freeAll(t, h, blocks...)
	for _, b := range blocks {
		payload.Fill(b, 5)
	}
	freeAll(t, h, allocMany(t, h, 100, 64)...)
}

func TestFaultsAreReportedWithNoLockHeld(t *testing.T) {
	var h *Heap
	var told []error
	h = testHeap(t, Config{OnFault: func(err error) {
		told = append(told, err)
		require.NoError(t, h.Verify())
		freeAll(t, h, mustAlloc(t, h, 1<<20))
	}})
	b := mustAlloc(t, h, 100)
	errs := []error{h.Free(b[1:]), h.Close()}
	freeAll(t, h, b)
	errs = append(errs, h.Free(b))

	require.Equal(t, errs, told)
	require.EqualValues(t, 3, h.Stats().Faults)
	var report *debug.Report
	require.ErrorAs(t, errs[2], &report)
	require.Equal(t, [...]int{100, int(mem.Addr(b))}, [...]int{report.Size, int(report.Addr)})
	require.Same(t, report, h.RecentFaults()[2])
}

func TestRecentFaultsAreBounded(t *testing.T) {
	h := testHeap(t, Config{})
	var last error
	for range 100 {
		last = h.Free(make([]byte, 1))
	}
	recent := h.RecentFaults()
	require.Len(t, recent, maxRecentFaults)
	require.Same(t, last, recent[len(recent)-1])
}

func TestEveryFastPathChecksTheBlockThatItTakes(t *testing.T) {
	setProcs(t, 1)
	h := testHeap(t, still)
	for _, a := range []Allocator{h, h.NewCache()} {
		b := mustAlloc(t, a, 64)
		freeAll(t, a, b)
		headerBytes(b)[3]++
		require.ErrorIs(t, second(a.Alloc(64)), ErrCorrupt)
	}
	p := testPool[poolObject](t, h, 0)
	for _, src := range []objectSource[poolObject]{p, p.NewCache()} {
		obj := getMany(t, src, 1)[0]
		putAll(t, src, obj)
		headerBytes(mem.Bytes(addressOf(obj), 1))[3]++
		require.ErrorIs(t, second(src.Get()), ErrCorrupt)
	}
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

// After two frees of one block at one instant, its slab may go to another class.
func TestABinThatLeadsToAnotherClassIsDamaged(t *testing.T) {
	h := testHeap(t, still)
	c := h.NewCache()
	small, other := mustAlloc(t, c, 64), mustAlloc(t, c, 1000)
	freeAll(t, c, small, other)
	bin := c.local.Bin(depot.ClassOf(64))
	c.local.Pop(bin, 0)
	c.local.Push(bin, mem.Addr(other), 0)
	require.ErrorIs(t, h.Trim(), ErrCorrupt)
	require.NoError(t, h.Verify())
	require.NoError(t, c.Close())
}
