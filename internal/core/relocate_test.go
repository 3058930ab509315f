package core

import (
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// thinOut frees that percentage of the blocks, in random order, and returns the others.
func thinOut(t *testing.T, a Allocator, blocks [][]byte, percent int) [][]byte {
	r := rand.New(rand.NewPCG(uint64(percent), 3))
	r.Shuffle(len(blocks), func(i, j int) { blocks[i], blocks[j] = blocks[j], blocks[i] })
	cut := len(blocks) * percent / 100
	freeAll(t, a, blocks[:cut]...)
	return blocks[cut:]
}

// relocateAll relocates each block, which must keep its bytes, and returns how many moved.
func relocateAll(t *testing.T, h *Heap, blocks [][]byte) (moved int) {
	t.Helper()
	for i, old := range blocks {
		want := payload.Fill(old, uint64(i))
		b, err := h.Relocate(old)
		if !assert.NoError(t, err) || !assert.True(t, len(b) == len(old) && cap(b) == cap(old) && want.Starts(b)) {
			break
		}
		if blocks[i] = b; mem.Addr(b) != mem.Addr(old) {
			moved++
		}
	}
	return moved
}

func TestTwoPassesOfRelocateUndoFragmentation(t *testing.T) {
	if testing.Short() || System.PageSize() > 4096 {
		t.Skip("the last slab of each class counts for too much, unless the heap is large beside its pages")
	}
	for name, c := range map[string]struct{ count, most int }{
		"to 4 KiB": {60_000, 4 << 10}, "to 128 KiB": {12_000, 128 << 10},
	} {
		t.Run(name, func(t *testing.T) {
			h, r := testHeap(t, still), rand.New(rand.NewPCG(1, 1))
			blocks := make([][]byte, c.count)
			for i := range blocks {
				blocks[i] = allocMany(t, h, 1, 16*logUniform(r, c.most/16))[0]
			}
			blocks = thinOut(t, h, blocks, 85)
			require.NoError(t, h.Trim())
			before := h.Stats()

			relocateAll(t, h, blocks)
			relocateAll(t, h, blocks)
			require.NoError(t, h.Trim())
			after := h.Stats()
			assert.LessOrEqual(t, after.Committed, before.LiveBytes*13/10)
			assert.Less(t, after.Sparse, before.Sparse/10)
			assert.Equal(t, [...]int64{before.LiveBytes, before.PeakCommitted}, [...]int64{after.LiveBytes, after.PeakCommitted})
			assert.Less(t, relocateAll(t, h, blocks), len(blocks)/20, "it comes to rest")
			freeAll(t, h, blocks...)
		})
	}
}

func TestRelocateLeavesADenseHeapAlone(t *testing.T) {
	h, os := testHeapOnFakeOS(t, still)
	c := h.NewCache() // a change of processor would leave gaps
	blocks := slices.Concat(allocMany(t, c, 1000, 1000), allocMany(t, h, 2, 100<<10), allocMany(t, h, 1, 5<<20))
	require.NoError(t, h.Trim())
	calls, before := os.Calls(), h.Stats()
	require.Zero(t, relocateAll(t, h, blocks))
	require.Zero(t, leastAllocs(func() { _, _ = h.Relocate(blocks[0]) }))
	require.Equal(t, [...]int64{int64(calls), before.Allocs}, [...]int64{int64(os.Calls()), h.Stats().Allocs})
	freeAll(t, h, blocks...)
}

func TestRelocateKeepsAlignment(t *testing.T) {
	for _, limit := range []int64{0, 1} {
		eachLevel(t, Config{Limit: limit, ReleaseAfter: -1}, func(t *testing.T, h *Heap) {
			for align := 32; align <= System.PageSize(); align *= 4 {
				blocks := make([][]byte, max(4*System.PageSize()/align, 40))
				for i := range blocks {
					blocks[i] = mustAlign(t, h, 100, align)
				}
				blocks = thinOut(t, h, blocks, 75)
				require.NoError(t, h.Trim())
				moved := relocateAll(t, h, blocks) + relocateAll(t, h, blocks)
				assert.True(t, moved > 0 || limit != 0 || align >= minPagedAlign, "none aligned to %d moved", align)
				for _, b := range blocks {
					require.Zero(t, mem.Addr(b)%uintptr(align))
				}
				freeAll(t, h, blocks...)
			}
		})
	}
}

func TestRelocateOfAPrefixMovesTheWholeBlock(t *testing.T) {
	eachLevel(t, still, func(t *testing.T, h *Heap) {
		blocks, moved := thinOut(t, h, allocMany(t, h, 500, 200), 80), 0
		for i, old := range blocks {
			want := payload.Fill(old, uint64(i))
			b, err := h.Relocate(old[:i:101])
			require.NoError(t, err)
			require.Equal(t, [...]int{i, 101}, [...]int{len(b), cap(b)})
			blocks[i] = mem.Bytes(mem.Addr(b), 200)
			require.True(t, want.Starts(blocks[i]))
			if mem.Addr(b) != mem.Addr(old) {
				moved++
			}
		}
		require.Positive(t, moved)
		require.EqualValues(t, 100*200, h.Stats().LiveBytes)
		freeAll(t, h, blocks...)
	})
}

func TestRelocateNeverFailsForWantOfMemory(t *testing.T) {
	for name, cfg := range map[string]Config{
		"limit":          {Limit: 512 << 10, NoFallback: true},
		"fallback limit": {Limit: 512 << 10, FallbackLimit: 256 << 10},
		"static":         {Prealloc: []Prealloc{{1000, 50}, {100 << 10, 2}}, NoFallback: true},
	} {
		t.Run(name, func(t *testing.T) {
			eachLevel(t, cfg, func(t *testing.T, h *Heap) {
				blocks := slices.Concat(fill(t, h, 100<<10), fill(t, h, 1000))
				before := h.Stats()
				relocateAll(t, h, blocks)
				after := h.Stats()
				require.Equal(t, [...]int64{before.LiveBytes, before.Failed}, [...]int64{after.LiveBytes, after.Failed})
				freeAll(t, h, blocks...)
			})
		})
	}
}

func TestRelocateBringsFallbackBlocksBack(t *testing.T) {
	eachLevel(t, Config{Limit: 512 << 10}, func(t *testing.T, h *Heap) {
		var ballast [][]byte
		for h.Stats().Fallbacks == 0 {
			ballast = append(ballast, mustAlloc(t, h, 8000))
		}
		page := System.PageSize()
		blocks := [][]byte{mustAlign(t, h, 5000, page), mustAlign(t, h, 5000, 256), mustAlloc(t, h, 5000), mustAlloc(t, h, 100<<10)}
		relocateAll(t, h, blocks)
		require.False(t, h.Contains(blocks[3]), "there is no room yet")

		freeAll(t, h, ballast...)
		relocateAll(t, h, blocks)
		s := h.Stats()
		require.Equal(t, [...]int64{0, 0, 0}, [...]int64{s.FallbackBlocks, s.FallbackBytes, s.Failed})
		require.Zero(t, mem.Addr(blocks[0])%uintptr(page)+mem.Addr(blocks[1])%256)
		freeAll(t, h, blocks...)
	})
}

func TestRelocateAlwaysMovesAWatchedBlock(t *testing.T) {
	for _, level := range []debug.Level{debug.Full, debug.Guard} {
		for _, limit := range []int64{0, 1} {
			h := testHeap(t, Config{Limit: limit, Debug: debug.Config{Level: level}})
			for _, n := range []int{1, 4096, 32<<10 + 1, 300 << 10} {
				old := mustAlloc(t, h, n)
				blocks := [][]byte{old}
				require.Equal(t, 1, relocateAll(t, h, blocks), "%d bytes", n)
				require.Error(t, h.Free(old))
				freeAll(t, h, blocks...)
			}
		}
	}
}

func TestRelocateRefusesWhatFreeWould(t *testing.T) {
	eachLevel(t, still, func(t *testing.T, h *Heap) {
		refuses := func(b []byte, want error) {
			t.Helper()
			got, err := h.Relocate(b)
			require.ErrorIs(t, err, want)
			require.True(t, mem.Addr(got) == mem.Addr(b) && len(got) == len(b) && cap(got) == cap(b))
		}
		p := testPool[poolObject](t, h, 0)
		obj, live, freed := getMany(t, p, 1)[0], mustAlloc(t, h, 100), mustAlloc(t, h, 100)
		freeAll(t, h, freed)
		refuses(freed, errs.ErrDoubleFree)
		refuses(live[16:], errs.ErrInvalidFree)
		refuses(make([]byte, 100), errs.ErrInvalidFree)
		refuses(mem.Bytes(addressOf(obj), 64), errs.ErrInvalidFree)
		refuses(nil, nil)

		putAll(t, p, obj)
		freeAll(t, h, live)
		require.NoError(t, h.Close())
		refuses(nil, ErrClosed)
		refuses(make([]byte, 1), ErrClosed)
	})
}

func TestRelocateBesideOtherCalls(t *testing.T) {
	setProcs(t, 4)
	for _, limit := range []int64{0, 512 << 10} {
		h := testHeap(t, Config{Limit: limit})
		done := repeatUntilDone(func() { assert.NoError(t, join(h.Trim(), h.Verify())) })
		var workers sync.WaitGroup
		for range 4 {
			workers.Go(func() {
				for range scaled(10) {
					blocks := thinOut(t, h, allocMany(t, h, 500, 500), 80)
					relocateAll(t, h, blocks)
					for i, b := range blocks {
						assert.True(t, payload.Holds(b, uint64(i)), "a live block changed")
					}
					freeAll(t, h, blocks...)
				}
			})
		}
		workers.Wait()
		done()
		require.Zero(t, h.Stats().LiveBytes)
	}
}

// With the fullest slabs serving first, turnover does what Relocate would.
func TestReplacingBlocksEmptiesSparseSlabs(t *testing.T) {
	h := testHeap(t, still)
	blocks := thinOut(t, h, allocMany(t, h, 20_000, 200), 80)
	before := h.Stats().Committed
	for range 20 {
		blocks = thinOut(t, h, blocks, 50)
		require.NoError(t, h.Trim()) // or the same blocks would be handed out again
		blocks = append(blocks, allocMany(t, h, 2000, 200)...)
	}
	assert.Less(t, h.Stats().Committed, before/3)
	freeAll(t, h, blocks...)
}

func TestRelocateLeavesAPlannedFailureToTheNextAllocation(t *testing.T) {
	h := testHeap(t, Config{Debug: debug.Config{Level: debug.Full}})
	b := mustAlloc(t, h, 100)
	h.FailAlloc(1)
	moved, err := h.Relocate(b)
	require.NoError(t, err)
	require.ErrorIs(t, second(h.Alloc(100)), ErrExhausted)
	freeAll(t, h, moved)
}

func TestRelocateMakesRoomInAFullHeap(t *testing.T) {
	if System.PageSize() > 4096 {
		t.Skip("its slabs would be too few")
	}
	const limit = 1 << 20
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, Limit: limit, NoFallback: true})
	var kept [][]byte
	for i, b := range fill(t, h, 30_000) {
		if i%2 == 0 {
			kept = append(kept, b)
		} else {
			freeAll(t, h, b)
		}
	}
	for i, b := range kept {
		var err error
		kept[i], err = h.Relocate(b)
		require.NoError(t, err)
	}
	others := fill(t, h, 1000)
	require.Greater(t, 1000*len(others), limit/3)
	freeAll(t, h, append(kept, others...)...)
}
