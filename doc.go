// Package offheap gives Go programs memory that the garbage collector never
// scans, counts or frees. It needs no cgo.
//
//	h, err := offheap.NewHeap(offheap.Config{})
//	...
//	b, err := h.Alloc(1024)
//	...
//	err = h.Free(b)
//
// # Rules
//
// Free each block once, and do not touch it afterwards. Keep no Go pointer in a
// block: the collector would not see it. [New], [MakeSlice] and [Pool] refuse
// types that hold one.
//
// A second free, a free of something that is not a block, and a damaged header
// are refused with an error. Overflows, use after free and two frees that race
// each other need a debug level; see package [debug]. The offheapvet command finds
// many such mistakes before the program runs.
//
// # Terms
//
// A block is what Alloc returns. Its size class is its size rounded up, by at
// most an eighth once past 128 bytes. A block of up to 32 KiB lies in a slab, a
// run of pages for one class, behind a 16-byte header. A larger one is a run of
// pages by itself. In a heap with no Limit or Prealloc, a block of over 4 KiB may
// be an idle one of a class up to twice as large. Memory is committed while the OS
// backs it. A fallback block comes from the Go heap, when no more can be
// committed.
//
// # Paths
//
// A request takes the first of these that can serve it:
//
//  1. The processor's cache, or a [Cache]: no lock, and a few nanoseconds.
//  2. The class's depot, which trades batches with the caches: one lock.
//  3. The page heap's idle memory, whichever class freed it: another lock.
//  4. The OS: a system call, then page faults.
//  5. Blocks in other caches, for which other calls wait a moment. The caches
//     then stay off until the heap has room again.
//  6. The Go heap.
package offheap
