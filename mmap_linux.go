package offheap

import (
	"bytes"
	"math"
	"strconv"
	"sync/atomic"

	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/internal/mem"
)

func madvise(addr, n uintptr, advice int) error { return unix.Madvise(mem.Bytes(addr, int(n)), advice) }

// Release lowers RSS at once, zeroes the range and splits no mapping. Before Linux 5.18
// nothing does that for locked pages, so there it fails.
func (m systemMemory) Release(addr, n uintptr) error {
	advice, err := discardAdvice()
	switch {
	case err == nil:
		return madvise(addr, n, advice)
	case dontNeed.verdict.Load() != nil && dontNeed.result() != nil: // for good
		return m.replace(addr, n)
	default:
		return err
	}
}

// replace is Release where an emulator or a filter has made advice useless from the start.
// After a later filter it would split mappings, since the old pages have had advice on huge
// pages and the new ones could not.
func (m systemMemory) replace(addr, n uintptr) error {
	err := m.remap(addr, n)
	if err == nil {
		_ = m.Unprotect(addr, n) // only so that the kernel joins the mapping to its neighbours
	}
	return err
}

// Fence splits the range's mapping off. The kernel does not count a mapping that allows
// no access as data, and makes no huge page across two mappings.
func (m systemMemory) Fence(addr, n uintptr) error { return m.Protect(addr, n) }

// Populate needs Linux 5.14. Before that, each page faults as it is touched.
func (systemMemory) Populate(addr, n uintptr) { _ = madvise(addr, n, unix.MADV_POPULATE_WRITE) }

// advise asks for transparent huge pages or against them, so that a system that
// always uses them does not inflate a small heap. A kernel without them refuses both.
func (m systemMemory) advise(addr, n uintptr) {
	_, _ = discardAdvice() // ask now: by the first Release the OS may have no page to spare
	if m.hugePages {
		_ = madvise(addr, n, unix.MADV_HUGEPAGE)
	} else {
		m.AvoidHugePages(addr, n)
	}
}

func (systemMemory) AvoidHugePages(addr, n uintptr) { _ = madvise(addr, n, unix.MADV_NOHUGEPAGE) }

func (m systemMemory) HugePageSize() uintptr {
	return hugePageSize("/sys/kernel/mm/transparent_hugepage/hpage_pmd_size", uintptr(m.PageSize()))
}

// hugePageSize returns the size that the file gives. Without one, it takes a huge page
// for what one page of 8-byte entries can map.
func hugePageSize(file string, page uintptr) uintptr {
	if fd, err := unix.Open(file, unix.O_RDONLY|unix.O_CLOEXEC, 0); err == nil {
		defer func() { _ = unix.Close(fd) }() // it was only read
		var text [32]byte
		n, _ := unix.Read(fd, text[:])
		size, _ := strconv.ParseUint(string(bytes.TrimSpace(text[:max(n, 0)])), 10, 31)
		if size > 0 && size&(size-1) == 0 {
			return uintptr(size)
		}
	}
	return page / 8 * page
}

var addressLimit, dataLimit atomic.Int64

// readLimits is called only by NewHeap. A program that sets a filter once it has made its
// heaps is thus never killed for the call.
func readLimits() {
	addressLimit.Store(resourceLimit(unix.RLIMIT_AS))
	dataLimit.Store(resourceLimit(unix.RLIMIT_DATA))
}

func (systemMemory) AddressLimit() int64 { return addressLimit.Load() }
func (systemMemory) HasDataLimit() bool  { return dataLimit.Load() != 0 }

// resourceLimit returns the process's limit now, or 0 if it has none.
func resourceLimit(resource int) int64 {
	var limit unix.Rlimit
	if unix.Prlimit(0, resource, nil, &limit) != nil || limit.Cur > math.MaxInt64 {
		return 0
	}
	return int64(limit.Cur)
}

// HasGuardMarkers reports whether the kernel has guard markers, as Linux has from 6.13
// on. It refuses them for locked pages.
func (systemMemory) HasGuardMarkers() bool { return guardMarkers.result() == nil }

func (systemMemory) MarkGuard(addr, n uintptr) error {
	return madvise(addr, n, unix.MADV_GUARD_INSTALL)
}

func (systemMemory) UnmarkGuard(addr, n uintptr) error {
	return madvise(addr, n, unix.MADV_GUARD_REMOVE)
}
