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

// Free gives back the block that starts at b's first byte, so b may be any prefix
// of the block, even b[:0]. Freeing a slice of capacity 0, such as b[:0:0], does
// nothing.
//
// For any other slice it returns [ErrInvalidFree] or [ErrDoubleFree], without
// touching memory outside the heap. It cannot notice a second free of a block that
// has since been handed out again. If the block's header is damaged it returns
// [ErrCorrupt], and the block is never used again.
func (h *Heap) Free(b []byte) error { return h.core.Free(b) }

// Realloc resizes b's block to n bytes, and may move it. The result begins with as
// many of b's bytes as fit, and is zero after them. On success, b must not be used
// again. On error, b is untouched and still live, so keep it: the result may be nil.
// If b has capacity 0, Realloc allocates, and if n is 0, it frees.
//
// A block that moves is aligned to only 16 bytes. An off-heap block of over 32 KiB
// shrinks in place as long as it stays over that size, and grows in place if the
// pages after it are free. In a static pool, a block moves to the class of its new
// size. Shrinking never fails for lack of memory, because a block that has nowhere
// to move stays where it is.
//
// Growing a block in many small steps takes time linear in its final size, except
// at debug.Full and debug.Guard, where it moves whenever it can.
func (h *Heap) Realloc(b []byte, n int) ([]byte, error) { return h.core.Realloc(b, n) }

// Relocate reduces fragmentation. It moves b's block to a fuller slab if that helps
// to empty the block's own slab, and returns the block, moved or not, with b's
// length and capacity. Use the result in place of b. On error, the result is b. The
// Sparse field of [Stats] shows when it is worth relocating your long-lived blocks.
//
// The whole block keeps its contents and its alignment. A fallback block comes back
// off heap if there is room. Relocate never fails for lack of memory, but leaves
// the block where it is. At debug.Full and debug.Guard it moves every block that it
// can, so that a later use of b is found.
func (h *Heap) Relocate(b []byte) ([]byte, error) { return h.core.Relocate(b) }

// Contains reports whether b lies in the heap's off-heap memory, whether or not it
// is live. It is false for a fallback block, and for a slice of capacity 0.
func (h *Heap) Contains(b []byte) bool { return h.core.Contains(b) }

// Trim returns all unused memory to the OS at once, including the blocks in every
// cache, but not those that Prealloc listed. Other calls may have to wait for it.
// If the OS refuses to take some memory, that stays committed, and Trim returns the
// error.
func (h *Heap) Trim() error { return h.core.Trim() }

// Verify checks every header, list and count, and returns [ErrCorrupt] if any is
// wrong. It repairs nothing. It is safe to call while other goroutines use the
// heap, but they wait for it, and its time grows with the number of blocks.
//
// At a debug level it also looks for writes around live blocks and into freed ones.
// If the heap has no OnFault, it also returns the writes after free that the heap
// has found since the last Verify.
func (h *Heap) Verify() error { return h.core.Verify() }

// Close returns all of the heap's memory to the OS. If blocks are still live it
// returns [ErrLeaked] instead, and the heap stays usable. It is safe to call while
// other goroutines use the heap: once it succeeds, they get [ErrClosed].
//
// No variable may still point into the heap afterwards, not even to a freed block,
// so set long-lived slices and pointers to nil first. The Go heap may later grow
// into the same addresses, most likely on a 32-bit system, and the collector
// crashes the program if it finds a stale pointer there.
//
// Close may also return a write after free that a debug level has found, or the
// OS's refusal to unmap some memory. In both cases the heap is closed. Memory that
// was not unmapped stays in the statistics, and another Close tries again.
// Otherwise a second Close does nothing.
func (h *Heap) Close() error { return h.core.Close() }

// DebugLevel returns the level at which the heap checks its blocks. It is never
// [debug.Unset].
func (h *Heap) DebugLevel() debug.Level { return h.core.DebugLevel() }

// Sites returns the live blocks, grouped by the stack that allocated them, largest
// first. At [debug.Sampled] the figures are estimates, and at [debug.Off] the list
// is empty. Its time grows with the number of blocks that the debug level tracks.
func (h *Heap) Sites() []debug.Site { return h.core.Sites() }

// RecentFaults returns the last 16 misuses that the heap found, oldest first. The
// reports are shared, and must not be changed.
func (h *Heap) RecentFaults() []*debug.Report { return h.core.RecentFaults() }
