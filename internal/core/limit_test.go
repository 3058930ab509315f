package core

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/testkit/fakeos"
)

func TestMemoryFreedInOneClassServesAnyOther(t *testing.T) {
	const limit = 4 << 20
	h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
	for _, n := range []int{256, 4096, 1 << 20, 320, 32 << 10, 64 << 10, limit} {
		c := h.NewCache() // left open, with blocks in it
		blocks := fill(t, c, n)
		require.Greater(t, len(blocks)*n, limit*85/100, "blocks of %d bytes", n)
		freeAll(t, c, blocks...)
		defer runtime.KeepAlive(c)
	}
}

func TestBlocksInOtherCachesAreReclaimed(t *testing.T) {
	h := testHeap(t, Config{Limit: 1 << 20, NoFallback: true, Debug: off})
	c := h.NewCache()
	for n := 16; n <= 256<<10; n *= 4 {
		freeAll(t, c, mustAlloc(t, c, n))
		freeAll(t, h, mustAlloc(t, h, n))
	}
	freeAll(t, h, mustAlloc(t, h, 1<<20))
	runtime.KeepAlive(c)
}

func TestScatteredIdleMemoryMakesRoomForOneRun(t *testing.T) {
	h := testHeap(t, Config{Limit: 4 << 20, NoFallback: true, Debug: off})
	blocks := fill(t, h, 64<<10)
	for i := 0; i < len(blocks); i += 2 {
		freeAll(t, h, blocks[i])
		blocks[i] = nil
	}
	freeAll(t, h, append(blocks, mustAlloc(t, h, 2<<20))...)
}

func TestTheLastMemoryThatTheOSGivesIsUsed(t *testing.T) {
	for _, huge := range []bool{false, true} {
		h, os := testHeapOnFakeOS(t, Config{NoFallback: true, Debug: off, HugePages: huge})
		b := mustAlloc(t, h, 32<<20)
		require.NoError(t, h.Trim())
		os.FailWhen(func(op string, size uintptr) bool { return op == "Commit" && size > 1<<20 })
		freeAll(t, h, b, mustAlloc(t, h, 100))
	}
}

func TestSlabsShrinkToWhatTheOSWillCommit(t *testing.T) {
	os := fakeos.NewStrict(System)
	os.CommitLimit = int64(1<<20 + os.PageSize())
	h, err := newHeap(Config{Debug: off, ReleaseAfter: -1, NoFallback: true}, os)
	require.NoError(t, err)
	blocks := fill(t, h, 1000)
	s := h.Stats()
	require.Equal(t, os.CommitLimit, s.Committed-s.Idle)
	freeAll(t, h, blocks...)
	require.NoError(t, h.Close())
}
