//go:build !race && (amd64 || 386)

package core

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/internal/mem"
)

const hugePage = 2 << 20 // on these CPUs

func hugePageHeap(t *testing.T, cfg Config) *Heap {
	if _, err := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil {
		t.Skip(err)
	}
	cfg.Debug, cfg.NoFallback = off, true
	h, err := newHeap(cfg, SystemFor(cfg.HugePages))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, join(h.Verify(), h.Close())) })
	return h
}

// collapse does at once what khugepaged does in time: it makes a huge page wherever one
// is allowed and any of its memory is resident. An older kernel is left to its own pace.
func collapse(t *testing.T, h *Heap) {
	for _, m := range mappingsOf(t, h) {
		for at := mem.RoundUp(m.start, hugePage); at+hugePage <= m.end; at += hugePage {
			_ = unix.Madvise(mem.Bytes(at, hugePage), unix.MADV_COLLAPSE)
		}
	}
}

// keepOneIn writes to the blocks, frees all but one in every so many, and returns those.
func keepOneIn(t *testing.T, h *Heap, blocks [][]byte, every int) (survivors [][]byte) {
	for i, b := range blocks {
		if b[0] = 1; i%every == 0 {
			survivors = append(survivors, b)
		} else {
			freeAll(t, h, b)
		}
	}
	return survivors
}

func TestHugePagesOnlyOnRequest(t *testing.T) {
	for flag, huge := range map[string]bool{"nh": false, "hg": true} {
		h := hugePageHeap(t, Config{HugePages: huge})
		b := mustAlloc(t, h, 100)
		require.GreaterOrEqual(t, bytesFlagged(t, h, flag), h.Stats().Reserved)
		freeAll(t, h, b)
	}
}

func TestHugePagesDoNotFillWhatWasReleased(t *testing.T) {
	inChild(t, func() {
		const limit = 32 << 20
		h := hugePageHeap(t, Config{HugePages: true, Limit: limit})
		blocks := fill(t, h, 64<<10)
		survivors := keepOneIn(t, h, blocks, 20)
		require.NoError(t, h.Trim())
		last := mustAlloc(t, h, 24<<20)
		clear(last)
		collapse(t, h)
		resident := residentBytes(t, h)
		freeAll(t, h, append(survivors, last)...)
		require.LessOrEqual(t, resident, int64(limit))
	})
}

func TestHugePagesComeBackWhenTheGapsAreFilled(t *testing.T) {
	inChild(t, func() {
		h := hugePageHeap(t, Config{HugePages: true})
		blocks := allocMany(t, h, 256, 64<<10)
		whole := len(mappingsOf(t, h))
		survivors := keepOneIn(t, h, blocks, 20)
		require.NoError(t, h.Trim())
		blocks = append(allocMany(t, h, len(blocks)-len(survivors), 64<<10), survivors...)
		defer freeAll(t, h, blocks...)
		// Huge pages need only that the kernel joins the mappings again.
		require.LessOrEqual(t, len(mappingsOf(t, h)), whole+2)
		require.Zero(t, bytesFlagged(t, h, "nh"))
	})
}

func TestManyGapsAmongHugePagesLeaveMappingsToSpare(t *testing.T) {
	if testing.Short() {
		t.Skip("takes much memory")
	}
	inChild(t, func() {
		h := hugePageHeap(t, Config{HugePages: true})
		survivors := keepOneIn(t, h, allocMany(t, h, 12_000, 36<<10), 2)
		defer freeAll(t, h, survivors...)
		require.NoError(t, h.Trim())
		collapse(t, h)
		require.LessOrEqual(t, residentBytes(t, h), h.Stats().Committed+2*hugePage)
		require.Less(t, countMappings(t), 9000)
	})
}

func residentBytes(t *testing.T, h *Heap) (n int64) {
	for _, m := range mappingsOf(t, h) {
		n += m.resident
	}
	return n
}
