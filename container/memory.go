package container

import (
	"errors"
	"fmt"
	"unsafe"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

var errNoAllocator = errors.New("offheap: container has no Allocator: pass one to its New function")

// A source is a container's link to its allocator.
type source struct {
	_         noCopy
	allocator offheap.Allocator
	closed    bool
	freeErr   error // the first refused Free, kept for Close
}

// alloc returns a block, not zeroed, for count items of size bytes each.
func (s *source) alloc(count, size int) ([]byte, error) {
	switch {
	case s.closed:
		return nil, offheap.ErrClosed
	case s.allocator == nil:
		return nil, errNoAllocator
	case count > mem.MaxSize/size:
		return nil, fmt.Errorf("%w: %d items of %d bytes", offheap.ErrSize, count, size)
	}
	return s.allocator.AllocRaw(count * size)
}

// free gives back a block from alloc. It ignores nil.
func (s *source) free(block []byte) {
	if cap(block) == 0 {
		return
	}
	if err := s.allocator.Free(block); err != nil && s.freeErr == nil {
		s.freeErr = err
	}
}

// close ends the link, after the last free.
func (s *source) close() error {
	err := s.freeErr
	s.allocator, s.closed, s.freeErr = nil, true, nil
	return err
}

// grownCapacity returns the capacity to move to when extra items do not fit
// beside length others. It doubles where that stays within most.
func grownCapacity(length, extra, capacity, most int) (int, error) {
	if extra < 0 || extra > most-length {
		return 0, fmt.Errorf("%w: cannot grow a length of %d by %d", offheap.ErrSize, length, extra)
	}
	return max(length+extra, capacity+min(capacity, most-capacity)), nil
}

// asItems views a block as n values. The block is aligned for any type, and the
// caller has sized it and checked that T holds no pointers.
func asItems[T any](block []byte, n int) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(block))), n)
}

// asBytes is the inverse of asItems.
func asBytes[T any](items []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(items))), len(items)*mem.SizeOf[T]())
}

// valueBytes views *p, which holds no pointers, as bytes.
func valueBytes[T any](p *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(p)), mem.SizeOf[T]()) }

// stringBytes views s as bytes, which the caller must only read.
func stringBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// noCopy makes go vet report a copied container, which would free twice.
type noCopy struct{}

func (*noCopy) Lock()   {}
func (*noCopy) Unlock() {}
