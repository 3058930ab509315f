package sanitizer

import (
	"unsafe"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
)

// Much of a check is spent waiting for memory that the program has not touched
// lately. These functions ask for it early. They only give hints, so any address
// will do.

// maxPrefetch bounds one hint. The CPU streams the rest by itself.
const maxPrefetch = 1024

// prepareFree fetches a block that probably has the given size, and its red zones.
func prepareFree(addr uintptr, size int) {
	mem.Prefetch(addr-front, front+min(size, maxPrefetch))
	mem.Prefetch(addr+uintptr(size), 4*minZone)
}

// prepareEviction fetches what evicting b, which may be nil, will read.
func (s *Sanitizer) prepareEviction(b *block) {
	if b == nil || b.guarded {
		return
	}
	mem.Prefetch(b.base-header.Size, header.Size+min(b.extent, maxPrefetch))
	mem.Prefetch(b.addr+uintptr(b.size), 4*minZone)
	mem.Prefetch(uintptr(unsafe.Pointer(b.next)), int(unsafe.Sizeof(*b)))
	mem.Prefetch(uintptr(unsafe.Pointer(s.blocks.bucket(b.addr))), 1)
}
