package offheap

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// This is how macOS and the BSDs release.
func TestSystemRemapZeroesItsRangeOnly(t *testing.T) {
	checkRelease(t, systemPages(t, 5), systemMemory{}.remap)
}

func TestSystemReplaceLeavesItsRangeZeroAndWritable(t *testing.T) {
	checkRelease(t, systemPages(t, 3), func(addr, n uintptr) error {
		err := systemMemory{}.replace(addr, n)
		require.False(t, readFaults(&mem.Bytes(addr, 1)[0]))
		return err
	})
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
	if err := dontNeedLocked.result(); err != nil {
		t.Skip("nothing releases them here:", err)
	}
	checkRelease(t, systemPages(t, 3), func(addr, n uintptr) error {
		if err := unix.Mlock(mem.Bytes(addr, int(n))); err != nil {
			t.Skip("cannot lock memory:", err)
		}
		return systemMemory{}.Release(addr, n)
	})
}

func TestSystemNoticesAdviceThatDoesNothing(t *testing.T) {
	require.ErrorIs(t, (&trial{advice: []int{unix.MADV_NORMAL}}).result(), errIgnored)
	require.Error(t, (&trial{advice: []int{-1}}).result())
	t.Logf("%d-byte pages; MADV_DONTNEED: %v; MADV_DONTNEED_LOCKED: %v; guard markers: %v",
		unix.Getpagesize(), dontNeed.result(), dontNeedLocked.result(), guardMarkers.result())
}

func TestSystemTriesAdviceAgainAfterAPassingFailure(t *testing.T) {
	page := systemPages(t, 1)[0]
	if err := unix.Mlock(page); err != nil || !isLocked(page) {
		t.Skip("cannot lock memory:", err)
	}
	tried := trial{advice: []int{unix.MADV_DONTNEED}}
	require.ErrorIs(t, tried.runOn(page), unix.EINVAL)
	require.Equal(t, dontNeed.result(), tried.result())
}

func TestSystemAsksForTheSizeOfHugePages(t *testing.T) {
	const page = 64 << 10
	file := filepath.Join(t.TempDir(), "size")
	require.EqualValues(t, 512<<20, hugePageSize(file, page), "with no file")
	for text, want := range map[string]uintptr{"33554432\n": 32 << 20, "": 512 << 20, "3000\n": 512 << 20} {
		require.NoError(t, os.WriteFile(file, []byte(text), 0o600))
		require.Equal(t, want, hugePageSize(file, page), "%q", text)
	}
}
