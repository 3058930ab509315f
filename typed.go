package offheap

import (
	"fmt"
	"math"
	"reflect"
	"unsafe"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/typecheck"
)

// The conversions in this file are sound because T holds no pointers, and a
// block is 16-byte aligned, which suits every Go type and 64-bit atomics.

// New returns a zeroed T in a block of a. Give it back with [Delete].
//
// T must hold no Go pointer at any depth, because the collector would not see
// it: strings, slices, maps, interfaces and [time.Time] all give [ErrPointers].
// [Ptr], [Slice] and [String] can stand in for them. A T of size zero uses no
// block.
func New[T any](a Allocator) (*T, error) {
	if err := typecheck.PointerFree[T](); err != nil {
		return nil, err
	}
	b, err := a.Alloc(mem.SizeOf[T]())
	if err != nil {
		return nil, err
	}
	if len(b) == 0 {
		return new(T), nil
	}
	return (*T)(unsafe.Pointer(&b[0])), nil
}

// Delete frees a value that [New] allocated from a. It does not free what a [Ptr],
// [Slice] or [String] in the value refers to. Deleting nil does nothing.
func Delete[T any](a Allocator, p *T) error {
	if p == nil {
		return nil
	}
	return freeAt(a, unsafe.Pointer(p), mem.SizeOf[T]())
}

// MakeSlice is like make([]T, length, capacity), in a block of a. As with [New], T
// must hold no Go pointers. Give the slice back with [FreeSlice].
//
// An append beyond the capacity moves the elements to the Go heap and leaves the
// block allocated, so keep the original slice in order to free it.
func MakeSlice[T any](a Allocator, length, capacity int) ([]T, error) {
	if err := typecheck.PointerFree[T](); err != nil {
		return nil, err
	}
	if length < 0 || length > capacity || capacity > maxElements[T]() {
		return nil, fmt.Errorf("%w: cannot make a %v of length %d and capacity %d",
			ErrSize, reflect.TypeFor[[]T](), length, capacity)
	}
	b, err := a.Alloc(capacity * mem.SizeOf[T]())
	if err != nil {
		return nil, err
	}
	if len(b) == 0 {
		return make([]T, length, capacity), nil // no bytes, so no allocation
	}
	return unsafe.Slice((*T)(unsafe.Pointer(&b[0])), capacity)[:length], nil
}

// FreeSlice frees a slice that [MakeSlice] allocated from a, or any prefix of it
// that has some capacity. Freeing a slice of capacity zero does nothing.
func FreeSlice[T any](a Allocator, s []T) error {
	return freeAt(a, unsafe.Pointer(unsafe.SliceData(s)), cap(s)*mem.SizeOf[T]())
}

// Relocate is like [Heap.Relocate], for a value that [New] allocated from a. Use
// the result in place of p and of every copy of p. On error, the result is p.
// Nothing moves unless a is a [Heap] or a [Cache].
func Relocate[T any](a Allocator, p *T) (*T, error) {
	if p == nil {
		return nil, nil
	}
	moved, err := relocateAt(a, unsafe.Pointer(p), mem.SizeOf[T]())
	return (*T)(moved), err
}

// RelocateSlice is like [Relocate], for a slice that [FreeSlice] could free. The
// result has the length and the capacity of s.
func RelocateSlice[T any](a Allocator, s []T) ([]T, error) {
	moved, err := relocateAt(a, unsafe.Pointer(unsafe.SliceData(s)), cap(s)*mem.SizeOf[T]())
	return unsafe.Slice((*T)(moved), cap(s))[:len(s)], err
}

// Must returns v, or panics with err if that is not nil. It wraps an allocation in
// code where running out of memory is fatal anyway, or is recovered from in one place:
//
//	n := offheap.Must(offheap.New[node](a))
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// freeAt frees the block of size bytes that starts at p.
func freeAt(a Allocator, p unsafe.Pointer, size int) error {
	if size == 0 {
		return nil
	}
	return a.Free(unsafe.Slice((*byte)(p), size))
}

// relocateAt relocates the block of size bytes that starts at p, and returns its start.
func relocateAt(a Allocator, p unsafe.Pointer, size int) (unsafe.Pointer, error) {
	h := engineOf(a)
	if h == nil || size == 0 {
		return p, nil
	}
	b, err := h.Relocate(unsafe.Slice((*byte)(p), size))
	return unsafe.Pointer(unsafe.SliceData(b)), err
}

// engineOf returns the engine behind a Heap or a Cache, and for other allocators nil.
func engineOf(a Allocator) *core.Heap {
	switch a := a.(type) {
	case *Heap:
		return a.core
	case *Cache:
		return a.core.Heap()
	default:
		return nil
	}
}

// A resizer is the engine of a heap or of an account.
type resizer interface {
	Resize(b []byte, n int) ([]byte, bool)
}

// resizerOf returns what can resize a's blocks in place, or nil.
func resizerOf(a Allocator) resizer {
	if account, ok := a.(*Account); ok {
		return account.engine
	}
	if h := engineOf(a); h != nil {
		return h
	}
	return nil
}

// maxElements returns the greatest capacity of a []T whose size is not absurd.
func maxElements[T any]() int {
	if size := mem.SizeOf[T](); size > 0 {
		return mem.MaxSize / size
	}
	return math.MaxInt
}
