package core

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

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

// Under the race detector, this fails if a repair writes what a fallback free reads.
func TestRepairBesideCallsThatBypassTheGate(t *testing.T) {
	setProcs(t, 4)
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, Limit: 256 << 10})
	blocks := allocMany(t, h, 4000, 64)
	var stop atomic.Bool
	var wg sync.WaitGroup
	for range 2 {
		wg.Go(func() {
			for ; !stop.Load(); runtime.Gosched() {
				b, err := h.Alloc(64)
				assert.NoError(t, errors.Join(err, h.Free(b)))
			}
		})
	}
	for _, b := range blocks[:50] {
		headerBytes(b)[15]++
		assert.ErrorIs(t, h.Free(b), ErrCorrupt)
	}
	stop.Store(true)
	wg.Wait()
	freeAll(t, h, blocks[50:]...)
}

// With some keys, a header that was cleared reads as some owner's.
func TestAHeaderWithAnOwnerAndNoLengthIsDamaged(t *testing.T) {
	h := testHeap(t, Config{Debug: off, OnFault: func(error) {}})
	c := h.NewCache()
	b := mustAlloc(t, c, 64)
	freeAll(t, c, b)
	cleared := header.Of(mem.Addr(b))
	cleared.Init(h.key, cleared.ID(), depot.Pooled(5))

	require.ErrorContains(t, second(c.Alloc(64)), "is damaged")
	require.NoError(t, c.Close())
	require.Zero(t, h.Stats().LiveBlocks)
}
