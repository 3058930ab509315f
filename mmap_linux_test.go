package offheap

import (
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// This is also how macOS and the BSDs release.
func TestSystemRemapZeroesItsRangeOnly(t *testing.T) {
	checkRelease(t, systemPages(t, 5), systemMemory{}.remap)
}

func TestSystemRemapPanicsOnlyIfTheRangeIsGone(t *testing.T) {
	var sys systemMemory
	page := systemPages(t, 1)[0]
	require.ErrorIs(t, sys.remap(mem.Addr(page)+1, 1), unix.EINVAL)
	require.True(t, payload.Holds(page, 0))

	size := uintptr(len(page))
	require.Panics(t, func() { _ = sys.remap(-(2 * size), size) }) // above every address of a process
}

func TestSystemReleasesLockedPages(t *testing.T) {
	checkRelease(t, systemPages(t, 3), func(addr, n uintptr) error {
		if err := unix.Mlock(mem.Bytes(addr, int(n))); err != nil {
			t.Skip("cannot lock memory:", err)
		}
		return systemMemory{}.Release(addr, n)
	})
}

func TestSystemNoticesAdviceThatDoesNothing(t *testing.T) {
	require.False(t, discards(unix.MADV_NORMAL))
	require.False(t, discards(-1))
	t.Logf("%d-byte pages; MADV_DONTNEED zeroes: %t; guard markers work: %t",
		unix.Getpagesize(), dontNeedWorks(), guardMarkersWork())
}
