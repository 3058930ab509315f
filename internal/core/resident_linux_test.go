package core

import (
	"runtime"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/internal/mem"
)

// countResident returns how many of the pages take memory. Unlike the process's RSS, that
// does not move with the Go runtime's own.
func countResident(t *testing.T, pages []uintptr) (n int) {
	for _, page := range pages {
		var state byte // the kernel writes one byte for one page
		_, _, errno := unix.Syscall(unix.SYS_MINCORE, page, 1, uintptr(unsafe.Pointer(&state)))
		require.Contains(t, []unix.Errno{0, unix.ENOMEM}, errno, "it is mapped, or it is not")
		n += int(state & 1)
	}
	return n
}

func TestRSSFallsEachTimeACacheIsRebuilt(t *testing.T) {
	if runtime.GOARCH != "amd64" {
		t.Skip("an emulator may answer for pages of another size")
	}
	h := testHeap(t, Config{Debug: off})
	page := uintptr(h.pages.PageSize())
	for range 3 {
		blocks := allocMany(t, h, scaled(2560), 16<<10)
		var pages []uintptr
		for _, b := range blocks {
			clear(b)
			for p := mem.RoundUp(mem.Addr(b), page); p < mem.Addr(b)+uintptr(len(b)); p += page {
				pages = append(pages, p)
			}
		}
		require.Equal(t, len(pages), countResident(t, pages))
		freeAll(t, h, blocks...)
		require.NoError(t, h.Trim())
		require.Zero(t, countResident(t, pages))
	}
}
