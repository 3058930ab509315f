package offheap

import (
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/nocopy"
)

// A Heap hands out blocks of memory that the collector does not see. It is safe
// for concurrent use, and any goroutine may free any block.
//
// A Heap and its blocks last until [Heap.Close], even if nothing refers to them.
type Heap struct {
	_    nocopy.Marker
	core *core.Heap // internal/bridge relies on this layout
}

// NewHeap returns an empty heap. Without Prealloc or Headroom it takes no memory
// from the OS until the first allocation.
func NewHeap(cfg Config) (*Heap, error) {
	readLimits()
	env := core.Env{OS: systemMemory{hugePages: cfg.HugePages}, Clock: clock.System{}, OnCommit: noteCommitted}
	h, err := core.New(cfg.engine(), env)
	if err != nil {
		return nil, err
	}
	return &Heap{core: h}, nil
}

// Alloc returns n zeroed bytes, 16-byte aligned, with len == cap == n. With n of
// 0 it returns an empty slice that uses no block.
func (h *Heap) Alloc(n int) ([]byte, error) { return h.core.Alloc(n) }

// AllocRaw is like [Heap.Alloc], but the bytes may hold anything, such as the
// contents of a block that was freed.
func (h *Heap) AllocRaw(n int) ([]byte, error) { return h.core.AllocRaw(n) }

// AllocAligned is like [Heap.Alloc], but the block starts at a multiple of align,
// which must be a power of two no larger than the system's page size.
func (h *Heap) AllocAligned(n, align int) ([]byte, error) { return h.core.AllocAligned(n, align) }

// Free gives back the block that starts at b's first byte, so b may be any
// prefix of it, even b[:0]. A slice of capacity 0 has no first byte, and freeing
// it does nothing.
//
// It refuses anything else with [ErrInvalidFree] or [ErrDoubleFree], and reads
// no memory that is not the heap's to find that out. If the block's header is
// damaged it returns [ErrCorrupt], and the block is never used again.
func (h *Heap) Free(b []byte) error { return h.core.Free(b) }

// Realloc resizes the block that b starts to n bytes, and may move it. The result
// begins with b's bytes, as many as fit, and is zero after them. A block that
// moves is only 16-byte aligned.
//
// Off heap, a block that is and stays over 32 KiB shrinks in place, and grows in place
// if the pages after it are free. In a static pool it moves to the class of its new size.
// Growing a block by many small steps takes time linear in its final size, except at
// debug.Full and debug.Guard, where it moves whenever it can. Shrinking never fails for
// want of memory: a block with nowhere to go stays.
//
// On success b must not be used again. On error it is untouched and still live.
// With b of capacity 0, Realloc allocates; with n of 0, it frees.
func (h *Heap) Realloc(b []byte, n int) ([]byte, error) { return h.core.Realloc(b, n) }

// Relocate moves b's block to a fuller slab if that helps to empty a sparse one, and
// returns the block, moved or not, with b's length and capacity. As with Realloc, b
// must not be used afterwards. On error it is untouched, and is the result.
//
// The whole block keeps its contents and its alignment. A fallback block comes back
// off heap if there is room. Relocate never fails for want of memory: the block then
// stays. Otherwise, at debug.Full and debug.Guard it always moves, so that stale uses
// show. [Stats] says, in Sparse, when a pass over long-lived blocks is worth making.
func (h *Heap) Relocate(b []byte) ([]byte, error) { return h.core.Relocate(b) }

// Contains reports whether b lies in the heap's mapped memory. A fallback block
// does not, nor does a slice of capacity 0. It does not say that b is live.
func (h *Heap) Contains(b []byte) bool { return h.core.Contains(b) }

// Trim returns all idle memory to the OS now, including the blocks in every
// cache, but not what Prealloc listed. Other calls may wait for it. Memory that
// the OS refuses to take stays committed, and is reported as an error.
func (h *Heap) Trim() error { return h.core.Trim() }

// Verify checks every header, list and count, and returns [ErrCorrupt] for what
// is wrong. It repairs nothing. It is safe beside other calls, but they wait for
// it, and its time grows with the number of blocks.
//
// At a debug level it also checks red zones and poison. If the heap has no OnFault,
// it also returns the damage that was found as freed blocks left the quarantine.
func (h *Heap) Verify() error { return h.core.Verify() }

// Close returns all of the heap's memory to the OS. If blocks are still live it
// returns [ErrLeaked] instead, and the heap stays usable. It is safe to call
// while other goroutines use the heap: once it succeeds, they get [ErrClosed].
//
// Drop every slice and pointer into the heap first, even freed ones. The Go heap
// may grow into the same addresses, above all on a 32-bit system, and the
// collector must not find stale pointers there.
//
// If the OS refuses to unmap a range, the heap is closed all the same, the range
// stays in the statistics, and another Close tries again. Otherwise another
// Close does nothing. The heap is also closed when a debug level reports damage
// to a freed block.
func (h *Heap) Close() error { return h.core.Close() }

// DebugLevel returns the level at which the heap checks its blocks. It is never
// [debug.Unset].
func (h *Heap) DebugLevel() debug.Level { return h.core.DebugLevel() }

// Sites returns the live blocks, grouped by the stack that allocated them, largest
// first. At [debug.Sampled] the figures are estimates, and at [debug.Off] there
// are none. Its time grows with the number of blocks that are watched.
func (h *Heap) Sites() []debug.Site { return h.core.Sites() }

// RecentFaults returns the last few misuses that the heap found, oldest first.
// The reports are shared, and must not be changed.
func (h *Heap) RecentFaults() []*debug.Report { return h.core.RecentFaults() }
