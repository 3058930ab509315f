package adapt

import (
	"errors"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
)

// fallbacks holds a fallback key for each live fallback block that an adapter
// has handed out. Heap.Contains is false for such a block, as it is for a
// foreign slice, and asking Heap.Free which of the two it has would raise a
// fault. The set is shared so that two adapters of one heap are interchangeable.
var fallbacks sync.Map

// A fallback names a block on the Go heap. Its heap keeps it alive until it is
// freed, so no foreign slice can have the same address.
type fallback struct {
	heap *core.Heap
	addr uintptr
}

// track makes b, a new block of h, known to release.
func track(h *offheap.Heap, b []byte) []byte {
	if cap(b) > 0 && !h.Contains(b) {
		fallbacks.Store(fallback{bridge.Heap(h), mem.Addr(b)}, struct{}{})
	}
	return b
}

// release frees b through from, which is h or an account of it, unless b is foreign to h.
func release(h *offheap.Heap, from offheap.Allocator, b []byte) {
	if cap(b) == 0 {
		return
	}
	if h.Contains(b) {
		_ = from.Free(b) // the heap counts and reports a refusal
		return
	}
	if _, ours := fallbacks.LoadAndDelete(fallback{bridge.Heap(h), mem.Addr(b)}); !ours {
		return
	}
	if err := from.Free(b); errors.Is(err, offheap.ErrInvalidFree) || errors.Is(err, offheap.ErrClosed) {
		track(h, b) // it is another account's, and still live
	}
}
