package offheap_test

import (
	"fmt"
	"math/bits"
	"os"
	"runtime"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// These tests bound the memory that a heap holds, or copies, for its blocks.

const kib, mib = 1 << 10, 1 << 20

// roomy says that address space is plentiful, and costs nothing to reserve.
const roomy = bits.UintSize == 64 && runtime.GOARCH != "wasm"

// plain is a heap with no debug level, in which nothing happens in the background.
var plain = offheap.Config{Debug: debug.Config{Level: debug.Off}, ReleaseAfter: -1}

// limited is plain with a limit, and no fallback.
func limited(limit int64) offheap.Config {
	cfg := plain
	cfg.Limit, cfg.NoFallback = limit, true
	return cfg
}

// trimmed returns the bytes that h has committed after a Trim.
func trimmed(t *testing.T, h *offheap.Heap) int64 {
	t.Helper()
	require.NoError(t, h.Trim())
	return h.Stats().Committed
}

func freeBlocks(t *testing.T, h *offheap.Heap, blocks ...[]byte) {
	t.Helper()
	for _, b := range blocks {
		if err := h.Free(b); err != nil {
			t.Fatal(err)
		}
	}
}

func TestGrowingInSmallStepsCopiesLittle(t *testing.T) {
	sampled, often, fallback := plain, plain, plain
	sampled.Debug.Level = debug.Sampled
	often.Debug = debug.Config{Level: debug.Sampled, SampleBytes: 64 * kib}
	fallback.Limit = 1
	fallbackSampled := often
	fallbackSampled.Limit = 1
	for name, cfg := range map[string]offheap.Config{
		"plain": plain, "limited": limited(32 * mib), "sampled": sampled, "sampled often": often,
		"fallback": fallback, "fallback sampled": fallbackSampled,
	} {
		final := 5 * mib
		if testing.Short() {
			final = mib
		} else if name == "plain" {
			final = 16 * mib
		}
		for count := 1; count <= 2; count++ { // two are in each other's way
			t.Run(fmt.Sprint(name, "/", count), func(t *testing.T) {
				h := typedHeap(t, cfg)
				blocks, copied := make([][]byte, count), 0
				for n := 4 * kib; n <= final; n += 4 * kib {
					for i, old := range blocks {
						b := offheap.Must(h.Realloc(old, n))
						if mem.Addr(b) != mem.Addr(old) {
							copied += len(old)
						}
						if copied > 20*final*count || !payload.IsZero(b[len(old):]) {
							t.Fatalf("at %d bytes, %d were copied, or the new ones are not zero", n, copied)
						}
						b[n-1], blocks[i] = byte(1+i), b
					}
				}
				for i, b := range blocks {
					for end := 4 * kib; end <= final; end += 4 * kib {
						if b[end-1] != byte(1+i) {
							t.Fatalf("byte %d of block %d was lost", end-1, i)
						}
					}
				}
				assert.EqualValues(t, count*final, h.Stats().LiveBytes)
				assert.LessOrEqual(t, trimmed(t, h), int64(count*final*5/4))
				freeBlocks(t, h, blocks...)
			})
		}
	}
}

func TestTheOnlyBlockGrowsToTheLimitInPlace(t *testing.T) {
	if runtime.GOARCH == "wasm" {
		t.Skip("a block cannot grow past its region, and regions are real memory here")
	}
	for _, sizes := range [][]int{{32 * mib, 33 * mib, 64 * mib}, {3 * mib, 3*mib + 1, 4 * mib}, {100 * kib, 200 * kib, 256 * kib}} {
		t.Run(fmt.Sprint(sizes), func(t *testing.T) {
			h := typedHeap(t, limited(int64(sizes[2])))
			b := offheap.Must(h.Alloc(sizes[0]))
			defer func() { freeBlocks(t, h, b) }()
			start := payload.Fill(b[:10_000], 1)
			for _, n := range sizes[1:] {
				grown, err := h.Realloc(b, n)
				require.NoError(t, err, "to %d bytes", n)
				assert.Equal(t, mem.Addr(b), mem.Addr(grown))
				b = grown
				assert.True(t, start.Starts(b[:10_000]) && b[n-1] == 0)
			}
		})
	}
}

func TestShrinkingFreesTheTail(t *testing.T) {
	for _, limit := range []int{256 * kib, mib, 8 * mib} {
		h := typedHeap(t, limited(int64(limit)))
		b := offheap.Must(h.Alloc(limit))
		b[0] = 7
		b = offheap.Must(h.Realloc(b, 1))
		assert.Equal(t, []byte{7}, b)
		freeBlocks(t, h, offheap.Must(h.Alloc(1)), offheap.Must(h.Alloc(limit/2)), b)
	}
}

func TestALargeBlockShrinksInPlace(t *testing.T) {
	for _, c := range []struct{ from, to int }{{256 * mib, 200 * mib}, {8 * mib, mib}, {mib, 64 * kib}} {
		if c.from > 8*mib && !roomy {
			continue
		}
		h := typedHeap(t, plain)
		old := offheap.Must(h.Alloc(c.from))
		peak := h.Stats().PeakCommitted
		old[c.to-1], old[c.to] = 1, 1
		b := offheap.Must(h.Realloc(old, c.to))
		assert.True(t, mem.Addr(b) == mem.Addr(old) && b[c.to-1] == 1, "%+v", c)
		assert.Equal(t, peak, h.Stats().PeakCommitted)

		b = offheap.Must(h.Realloc(b, c.to+1))
		assert.Zero(t, b[c.to], "the tail comes back zeroed")
		b = offheap.Must(h.Realloc(b, c.to))
		assert.EqualValues(t, c.to, trimmed(t, h))
		freeBlocks(t, h, b)
	}
}

func TestPageBuffersWasteNothing(t *testing.T) {
	page := os.Getpagesize()
	for n := page; n <= max(16*kib, page); n *= 2 {
		for _, align := range []int{512, page} {
			h := typedHeap(t, plain)
			blocks := make([][]byte, 8*mib/n)
			for i := range blocks {
				blocks[i] = offheap.Must(h.AllocAligned(n, align))
				require.Zero(t, mem.Addr(blocks[i])%uintptr(align))
			}
			assert.LessOrEqual(t, trimmed(t, h), int64(8*mib*105/100), "%d bytes aligned to %d", n, align)
			freeBlocks(t, h, blocks...)
		}
	}
}

func TestManyCachesWithOneBlockEachHoldLittle(t *testing.T) {
	count := 10_000
	if testing.Short() {
		count = 1000
	}
	h := typedHeap(t, plain)
	caches, blocks := make([]*offheap.Cache, count), make([][]byte, count)
	for i := range caches {
		caches[i] = h.NewCache()
		blocks[i] = offheap.Must(caches[i].Alloc(1000))
	}
	assert.Less(t, h.Stats().Committed, int64(4*count*1000), "even before a Trim")
	assert.Less(t, trimmed(t, h), int64(4*count*1000))
	freeBlocks(t, h, blocks...)
	runtime.KeepAlive(caches)
}

func TestAlignmentCountsAgainstTheFallbackLimit(t *testing.T) {
	goHeap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	for _, level := range []debug.Level{debug.Off, debug.Sampled, debug.Full} {
		h := typedHeap(t, offheap.Config{Limit: 1, FallbackLimit: mib, Debug: debug.Config{Level: level, SampleBytes: 1}})
		fill := func() (blocks [][]byte) {
			for {
				b, err := h.AllocAligned(64, 4096)
				if err != nil {
					require.ErrorIs(t, err, offheap.ErrExhausted)
					return blocks
				}
				blocks = append(blocks, b)
			}
		}
		before := goHeap()
		blocks := fill()
		assert.Less(t, goHeap()-before, int64(2*mib), level)
		assert.Greater(t, len(blocks), 100, level)
		freeBlocks(t, h, blocks...)

		again := fill()
		assert.Equal(t, len(blocks), len(again), "the padding is given back too")
		freeBlocks(t, h, again...)
	}
}
