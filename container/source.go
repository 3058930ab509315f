package container

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
)

var errNoAllocator = errors.New("offheap: container has no Allocator: pass one to its New function")

// A source is a container's link to its allocator.
type source struct {
	_         nocopy.Marker // a copy of a container would free twice
	allocator offheap.Allocator
	heap      *core.Heap // if the allocator is a Heap or a Cache
	recycler  *recycler  // if it is an arena
	freeErr   error      // the first refused Free, kept for Close
	change    changeFlag
	closed    bool
}

func (s *source) init(a offheap.Allocator) {
	s.allocator = a
	if s.heap = bridge.HeapOf(a); s.heap != nil {
		// A container may outlive a Cache, or be closed on another goroutine.
		s.allocator = s.heap
	} else if a, ok := a.(*arena.Arena); ok {
		s.recycler = newRecycler(a)
	}
}

// watched reports whether the allocator finds the use of any block after its Free.
func (s *source) watched() bool { return s.heap != nil && s.heap.DebugLevel() >= debug.Full }

// alloc returns a block, not zeroed, for count items of size bytes each.
func (s *source) alloc(count, size int) (block []byte, err error) {
	switch {
	case s.closed:
		return nil, offheap.ErrClosed
	case s.allocator == nil:
		return nil, errNoAllocator
	case count > mem.MaxSize/size:
		return nil, fmt.Errorf("%w: %d items of %d bytes", offheap.ErrSize, count, size)
	}
	returned := false
	defer s.change.interruptUnless(&returned)
	if s.recycler != nil {
		block, err = s.recycler.alloc(count * size)
	} else {
		block, err = s.allocator.AllocRaw(count * size)
	}
	returned = true
	return block, err
}

// free gives back a block from alloc, and ignores nil. The container must have let
// go of the block first, since the allocator may call an OnFault that panics.
func (s *source) free(block []byte) {
	switch {
	case cap(block) == 0:
	case s.recycler == nil || !s.recycler.takeBack():
		s.freeNow(block)
	case !s.closed:
		s.recycler.keep(block)
	}
}

func (s *source) freeNow(block []byte) {
	returned := false
	defer s.change.interruptUnless(&returned)
	if err := s.allocator.Free(block); err != nil && s.freeErr == nil {
		s.freeErr = err
	}
	returned = true
}

// relocate lets the heap move a block out of a sparse slab, and returns the block.
// A watched one always moves.
func (s *source) relocate(block []byte) []byte {
	returned := false
	defer s.change.interruptUnless(&returned)
	if moved, err := s.heap.Relocate(block); err == nil { // if it is damaged, its Free will say so
		block = moved
	}
	returned = true
	return block
}

// close ends the link. It calls freeAll to give back the container's blocks.
func (s *source) close(freeAll func()) (err error) {
	s.closed = true
	freeAll()
	err, s.freeErr = s.freeErr, nil
	return err
}
