package kv

import (
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/core"
)

// watches reports whether the heap checks every block, so that lend is worth its copy.
func watches(heap *core.Heap) bool { return heap.DebugLevel() >= debug.Full }

// lend calls f, which is a user's, with stored bytes. If the heap watches, f gets a copy that is
// freed when it returns, unless there is no room for one.
func lend(heap *core.Heap, stored []byte, f func([]byte)) {
	if watches(heap) {
		if watched, err := heap.TryAlloc(len(stored)); err == nil {
			defer heap.Free(watched) //nolint:errcheck // the heap tells OnFault of any damage
			copy(watched, stored)
			stored = watched
		}
	}
	f(stored)
}
