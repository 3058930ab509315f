package arena

import (
	"fmt"
	"os"
	"unsafe"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

// minAlign is the alignment of every block, as on a heap.
const minAlign = 16

// pageSize is the greatest alignment, as on a heap.
var pageSize = os.Getpagesize()

// AllocRaw returns n bytes that may hold anything, 16-byte aligned and with len ==
// cap. With n of 0 it uses no memory. It returns ErrSize if n is negative or too
// large for any heap, and ErrExhausted if the arena, its account or its heap is
// full.
func (a *Arena) AllocRaw(n int) ([]byte, error) { return a.bump(n, (*Arena).allocRawSlow) }

// bump is the fast path. It takes the slow path as a parameter because the
// inliner charges far less for calling a parameter than for calling a method,
// which is what lets AllocRaw be inlined. It is within a few points of the
// inliner's budget; TestAllocRawIsInlined says when it is over.
func (a *Arena) bump(n int, slow func(*Arena, int) ([]byte, error)) (b []byte, err error) {
	if n > 0 && n <= int(a.end-a.next) {
		// This is mem.Bytes, which costs too much to inline here. The n bytes
		// lie in the current chunk, which the store keeps alive.
		b = unsafe.Slice(*(**byte)(unsafe.Pointer(&a.next)), n)
		a.next += uintptr(n+(minAlign-1)) &^ (minAlign - 1)
		return
	}
	return slow(a, n)
}

func (a *Arena) allocRawSlow(n int) ([]byte, error) { return a.alloc(n, minAlign, false) }

// Alloc is like AllocRaw, but the bytes are zeroed.
func (a *Arena) Alloc(n int) ([]byte, error) {
	if n <= 0 || n > int(a.end-a.next) {
		return a.alloc(n, minAlign, true)
	}
	b := mem.Bytes(a.next, n)
	a.next += mem.RoundUp(uintptr(n), minAlign)
	clear(b)
	return b, nil
}

// AllocAligned is like Alloc, with an address that is a multiple of align. That
// may be any power of two up to the page size; anything else gives ErrSize.
func (a *Arena) AllocAligned(n, align int) ([]byte, error) {
	if !a.closed() && (align <= 0 || align&(align-1) != 0 || align > pageSize) {
		return nil, fmt.Errorf("%w: alignment %d is not a power of two up to the page size, %d",
			offheap.ErrSize, align, pageSize)
	}
	return a.alloc(n, max(align, minAlign), true)
}

// CopyBytes returns a copy of b in the arena.
func (a *Arena) CopyBytes(b []byte) ([]byte, error) {
	dup, err := a.AllocRaw(len(b))
	copy(dup, b)
	return dup, err
}

// CopyString returns a copy of s in the arena. Once the arena has freed it, the
// string must not be used, or be left in a map. To keep text inside an off-heap
// value, use [offheap.NewString].
func (a *Arena) CopyString(s string) (string, error) {
	dup, err := a.AllocRaw(len(s))
	copy(dup, s)
	return unsafe.String(unsafe.SliceData(dup), len(dup)), err // nobody else can write to dup
}

// alloc is the slow path, which serves any request.
func (a *Arena) alloc(n, align int, zero bool) ([]byte, error) {
	switch {
	case a.closed():
		return nil, errClosed
	case n < 0 || n > mem.MaxSize:
		return nil, fmt.Errorf("%w: cannot allocate %d bytes from an arena", offheap.ErrSize, n)
	case n == 0:
		return []byte{}, nil
	case a.fits(n, align):
	case a.config.Capacity > 0:
		return nil, fmt.Errorf("%w: %d bytes at alignment %d do not fit an arena with %d of its %d bytes left",
			offheap.ErrExhausted, n, align, a.Remaining(), a.config.Capacity)
	case a.isLarge(n):
		return a.allocLarge(n, align, zero)
	default:
		if err := a.grow(n, align); err != nil {
			return nil, err
		}
	}
	if a.tracked != nil {
		b, err := a.allocBlock(n, align, zero)
		if err == nil {
			a.advance(n, align) // only to keep the counts
		}
		return b, err
	}
	b := mem.Bytes(a.advance(n, align), n)
	if zero {
		clear(b)
	}
	return b, nil
}

// fits reports whether the current chunk can serve a request.
func (a *Arena) fits(n, align int) bool {
	return n <= int(a.chunks[a.current].end-mem.RoundUp(a.next, uintptr(align)))
}

// advance takes a request that fits from the current chunk, and returns its address.
func (a *Arena) advance(n, align int) uintptr {
	addr := mem.RoundUp(a.next, uintptr(align))
	a.next = addr + mem.RoundUp(uintptr(n), minAlign)
	return addr
}
