package core

import (
	"cmp"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// forgeHeaders fills b with what random data is once in 2³² tries: headers of live
// blocks, each sealed for its place.
func forgeHeaders(h *Heap, b []byte) {
	for end := header.Size; end <= len(b); end += header.Size {
		header.Of(mem.Addr(b)+uintptr(end)).Init(h.key, 0, header.Live)
	}
}

func requireDisjoint(t *testing.T, blocks [][]byte) {
	t.Helper()
	slices.SortFunc(blocks, func(a, b []byte) int { return cmp.Compare(mem.Addr(a), mem.Addr(b)) })
	for i, b := range blocks[1:] {
		if before := blocks[i]; mem.Addr(before)+uintptr(len(before)) > mem.Addr(b) {
			t.Fatalf("the blocks at %p and %p overlap", before, b)
		}
	}
}

// thenFree returns a way of freeing that first passes the block through move.
func thenFree(move func(h *Heap, b []byte) ([]byte, error)) func(*Heap, *Cache, []byte) error {
	return func(h *Heap, _ *Cache, b []byte) error {
		b, err := move(h, b)
		return join(err, h.Free(b))
	}
}

var waysToFree = map[string]func(*Heap, *Cache, []byte) error{
	"Free":       func(h *Heap, _ *Cache, b []byte) error { return h.Free(b) },
	"a prefix":   func(h *Heap, _ *Cache, b []byte) error { return h.Free(b[:0:1]) },
	"Cache.Free": func(_ *Heap, c *Cache, b []byte) error { return c.Free(b) },
	"an empty Cache": func(h *Heap, _ *Cache, b []byte) error {
		c := h.NewCache()
		return join(c.Free(b), c.Close())
	},
	"under pressure": func(h *Heap, _ *Cache, b []byte) error {
		if !h.pressure.on.Load() {
			h.enterPressure(new(findings))
		}
		return h.Free(b)
	},
	"Realloc to 0":     thenFree(func(h *Heap, b []byte) ([]byte, error) { return h.Realloc(b, 0) }),
	"Realloc in place": thenFree(func(h *Heap, b []byte) ([]byte, error) { return h.Realloc(b, len(b)-1) }),
	"Realloc to move":  thenFree(func(h *Heap, b []byte) ([]byte, error) { return h.Realloc(b, 20_000) }),
	"Relocate":         thenFree((*Heap).Relocate),
}

func TestAForgedHeaderInThePaddingIsNotBelieved(t *testing.T) {
	const n = 64
	setProcs(t, 1)
	cfg := still
	cfg.Prealloc = []Prealloc{{16, 1}} // so that even page-aligned blocks come from slabs
	for way, free := range waysToFree {
		t.Run(way, func(t *testing.T) {
			for align := 32; align <= min(System.PageSize(), 16<<10); align *= 2 {
				h := testHeap(t, cfg)
				c, count, padded := h.NewCache(), max(16<<10/align, 32), n+align-header.Size

				// Every fourth of the earlier blocks stays, and keeps the slabs as they are.
				var live [][]byte
				earlier := allocMany(t, h, count, padded)
				for i, b := range earlier {
					if forgeHeaders(h, b); i%4 == 0 {
						live = append(live, b)
					} else {
						freeAll(t, h, b)
					}
				}
				blocks, inside := make([][]byte, count), 0
				for i := range blocks {
					blocks[i] = mustAlign(t, h, n, align)
					addr := mem.Addr(blocks[i])
					if slices.ContainsFunc(earlier, func(b []byte) bool { return addr-mem.Addr(b)-1 < uintptr(padded) }) {
						inside++
					}
				}
				require.Positive(t, inside, "none aligned to %d has a forgery before it", align)

				for _, b := range blocks {
					require.NoError(t, free(h, c, b), "aligned to %d", align)
				}
				require.EqualValues(t, len(live)*padded, h.Stats().LiveBytes, "aligned to %d", align)
				require.NoError(t, h.Verify())
				live = append(live, allocMany(t, h, count, padded)...)
				live = append(live, allocMany(t, c, count, padded)...)
				requireDisjoint(t, live)
				freeAll(t, h, live...)
			}
		})
	}
}

// A block with pages of its own has no header. Before it are a neighbour's last bytes.
func TestAForgedHeaderBeforeAPageIsNotBelieved(t *testing.T) {
	setProcs(t, 1)
	page := System.PageSize()
	for way, free := range waysToFree {
		for _, n := range []int{page, 64 << 10} {
			h := testHeap(t, still)
			c, blocks := h.NewCache(), make([][]byte, 16)
			freeAll(t, h, mustAlloc(t, h, 64)) // so that the fast path has a cache
			for i := range blocks {
				blocks[i] = mustAlign(t, h, n, page)
				forgeHeaders(h, blocks[i])
			}
			requireDisjoint(t, blocks)
			for i := 1; i < len(blocks); i += 2 {
				before := slices.Clone(blocks[i-1])
				require.NoError(t, free(h, c, blocks[i]), way)
				require.True(t, slices.Equal(before, blocks[i-1]), "%s wrote to a neighbour", way)
				blocks[i] = nil
			}
			require.EqualValues(t, len(blocks)/2*n, h.Stats().LiveBytes, way)
			freeAll(t, h, blocks...)
		}
	}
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
