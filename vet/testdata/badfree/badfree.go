// Package badfree frees what no allocator gave, and drops results that must be kept.
package badfree

import (
	"github.com/offheap/offheap"
)

func made(h *offheap.Heap, p *offheap.Pool[int]) {
	b := make([]byte, 8)
	h.Free(b)              // want `^Free is given b, which is on the Go heap, from make\(\[\]byte, 8\) at line 9; leave it to the collector, or allocate it off heap$`
	h.Free([]byte("text")) // want `on the Go heap`
	p.Put(new(int))        // want `on the Go heap`
}

func interior(h *offheap.Heap, given []byte, n int) {
	b := offheap.Must(h.Alloc(8))
	b = b[4:]
	h.Free(b)         // want `starts inside its block, as cut by b\[4:\] at line \d+`
	h.Free(given[n:]) // want `starts inside its block`
}

func appended(h *offheap.Heap) {
	b := offheap.Must(h.Alloc(8))
	b = append(b, 1)
	h.Free(b) // want `is the copy that append\(b, 1\) at line \d+ made on the Go heap`

	s := offheap.Must(offheap.MakeSlice[int](h, 4, 4))
	offheap.FreeSlice(h, append(s, 1)) // want `is the copy`
}

func dropped(h *offheap.Heap, s offheap.Slice[int], b, c []byte) error {
	s.Append(h, 1)                              // want `^the result of Append is dropped, but it replaces s; assign it, and use it from here on$`
	s.Truncate(0)                               // want `result of Truncate is dropped`
	h.Realloc(b, 99)                            // want `result of Realloc is dropped, but it replaces b`
	if _, err := h.Realloc(c, 99); err != nil { // want `result of Realloc is dropped`
		return err
	}
	_, err := s.Append(h, 2) // want `result of Append is dropped`
	return err
}

func notRelocated(h *offheap.Heap, b []byte, s []int, text offheap.String, slice offheap.Slice[int]) {
	h.Relocate(b)               // want `result of Relocate is dropped, but it replaces b`
	offheap.RelocateSlice(h, s) // want `result of RelocateSlice is dropped, but it replaces s`
	text.Relocate(h)            // want `replaces text`
	slice.Relocate(h)           // want `replaces slice`
}
