package offheap

import (
	"sync"

	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/internal/mem"
)

// Release uses MADV_DONTNEED, which lowers RSS at once, zeroes the range and splits
// no mapping. The kernel refuses it for locked pages, as after mlockall.
func (m systemMemory) Release(addr, n uintptr) error {
	if dontNeedWorks() && unix.Madvise(mem.Bytes(addr, int(n)), unix.MADV_DONTNEED) == nil {
		return nil
	}
	return m.remap(addr, n)
}

// Populate needs Linux 5.14. Before that, each page faults as it is touched.
func (systemMemory) Populate(addr, n uintptr) {
	_ = unix.Madvise(mem.Bytes(addr, int(n)), unix.MADV_POPULATE_WRITE)
}

var dontNeedWorks = sync.OnceValue(func() bool { return discards(unix.MADV_DONTNEED) })

// discards reports whether a page reads as zero after each piece of advice in
// turn. An emulator may accept advice and do nothing.
func discards(advice ...int) bool {
	page, err := unix.Mmap(-1, 0, unix.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return false
	}
	defer func() { _ = unix.Munmap(page) }() // at worst, one page stays mapped
	first, last := &page[0], &page[len(page)-1]
	*first, *last = 1, 1
	for _, a := range advice {
		if unix.Madvise(page, a) != nil {
			return false
		}
	}
	return *first == 0 && *last == 0
}

// advise asks for transparent huge pages or against them, so that a system that
// always uses them does not inflate a small heap.
func (m systemMemory) advise(addr, n uintptr) {
	dontNeedWorks() // ask now: by the first Release the OS may have no page to spare
	advice := unix.MADV_NOHUGEPAGE
	if m.hugePages {
		advice = unix.MADV_HUGEPAGE
	}
	_ = unix.Madvise(mem.Bytes(addr, int(n)), advice) // a kernel without them refuses both
}
