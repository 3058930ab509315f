// Package offheap gives Go programs memory that the garbage collector never scans,
// counts or frees. It needs no cgo.
//
//	h, err := offheap.NewHeap(offheap.Config{})
//	if err != nil {
//		return err
//	}
//	defer h.Close()
//
//	b, err := h.Alloc(1024) // a zeroed []byte
//	if err != nil {
//		return err
//	}
//	defer h.Free(b)
//
// To move a large map or cache of ordinary Go values off heap, use package kv,
// which leaves nothing to free by hand. This package is the allocator underneath:
//
//   - A [Heap] allocates byte slices of any size, and is where all other memory
//     comes from.
//   - An [Account] limits the memory of one tenant or query.
//   - [New], [MakeSlice] and [Pool] allocate typed values. [Ptr], [Slice] and
//     [String] link them together.
//   - [Owned], [Shared] and [SharedBuffer] add a destructor or a reference count.
//
// Package arena frees many allocations at once, and package container has a buffer,
// a vector and maps.
//
// # Rules
//
// Free each block once, and do not touch it afterwards. Keep no Go pointer in a
// block, because the collector would not see it. New, MakeSlice and Pool refuse
// types that hold one.
//
// The heap returns an error for a free of something that is not a block, for a
// damaged header, and for a second free of a block that it has not yet reused. To
// find overflows, uses after free and the other double frees, set a debug level:
// see package [debug]. The offheapvet command finds many such mistakes before the
// program runs.
//
// # Terms
//
// A block is what Alloc returns, and it is live until it is freed. Its size is
// rounded up to a size class, by at most an eighth once it is past 128 bytes. A
// block of up to 32 KiB follows a 16-byte header in a slab, which is a group of
// pages for blocks of one class. A larger block has pages of its own. In a heap
// with no Limit or Prealloc, a request of over 4 KiB may be given a free block up
// to twice the size of its class.
//
// Memory is committed while the OS provides it to the heap. When the heap can
// commit no more, it takes a fallback block from the Go heap, unless [Config]
// forbids that.
//
// # Cost
//
// Most calls are served from a cache of free blocks that belongs to the current
// processor, and take no lock. When the cache is empty it is refilled under a lock,
// and from the OS if necessary. A heap that has run out of memory is slower,
// because it turns its caches off until it has room again.
package offheap
