package container

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
)

var errNoAllocator = errors.New("offheap: container has no Allocator: pass one to its New function")

// An engine is that of a heap or of an account.
type engine interface {
	TryAlloc(n int) ([]byte, error)
	Resize(b []byte, n int) ([]byte, bool)
	Shrink(b []byte, n int) ([]byte, bool)
}

// A source is a container's link to its allocator.
type source struct {
	_         nocopy.Marker // a copy of a container would free twice
	allocator offheap.Allocator
	engine    engine           // if the allocator is a Heap, a Cache or an Account
	heap      *core.Heap       // the one under the engine
	account   *account.Account // if it is an Account
	recycler  *recycler        // if it is an arena
	freeErr   error            // the first refused Free, kept for Close
	change    changeFlag
	closed    bool
}

func (s *source) init(a offheap.Allocator) {
	s.allocator = a
	switch a := a.(type) {
	case *arena.Arena:
		s.recycler = newRecycler(a)
	case *offheap.Account:
		s.account = bridge.Account(a)
		s.engine, s.heap = s.account, s.account.Heap()
	default:
		if s.heap = bridge.HeapOf(a); s.heap != nil {
			// A container may outlive a Cache, or be closed on another goroutine.
			s.allocator, s.engine = s.heap, s.heap
		}
	}
}

// compacts reports whether relocate can move a block out of a sparse slab.
func (s *source) compacts() bool { return s.heap != nil && s.account == nil }

// watched reports whether the allocator finds the use of any block after its Free.
func (s *source) watched() bool { return s.heap != nil && s.heap.DebugLevel() >= debug.Full }

// alloc returns a block, not zeroed, for count items of size bytes each. An account does
// not count its refusal, since the container may find another way: see outcome.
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
	switch {
	case s.recycler != nil:
		block, err = s.recycler.alloc(count * size)
	case s.account != nil:
		block, err = s.account.Attempt(count * size)
	default:
		block, err = s.allocator.AllocRaw(count * size)
	}
	returned = true
	return block, err
}

// allocSmaller is alloc for a block that is to replace a larger one. Nobody has to give way for it.
func (s *source) allocSmaller(count, size int) ([]byte, error) {
	if s.account == nil {
		return s.alloc(count, size)
	}
	returned := false
	defer s.change.interruptUnless(&returned)
	block, err := s.account.TryAlloc(count * size)
	returned = true
	return block, err
}

// makeRoom asks an account's callbacks for any part of n bytes that it lacks, and reports whether it then has them.
func (s *source) makeRoom(n int) bool {
	returned := false
	defer s.change.interruptUnless(&returned)
	made := s.account.MakeRoom(int64(n), account.Everyone)
	returned = true
	return made
}

// outcome returns err, which the container's caller is about to get, and has an account count it.
func (s *source) outcome(err error) error {
	if err != nil && s.account != nil {
		s.account.CountRefusal(err)
	}
	return err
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
	if s.account != nil {
		block = s.copyAndFree(block)
	} else if moved, err := s.heap.Relocate(block); err == nil { // if it is damaged, its Free will say so
		block = moved
	}
	returned = true
	return block
}

// copyAndFree moves a block of an account, if that has room for two.
func (s *source) copyAndFree(block []byte) []byte {
	moved, err := s.account.TryAlloc(len(block))
	if err != nil {
		return block
	}
	copy(moved, block)
	// Quietly, because the container has yet to let go of the block.
	s.freeErr = cmp.Or(s.freeErr, s.account.FreeQuietly(block))
	return moved
}

// close ends the link. It calls freeAll to give back the container's blocks.
func (s *source) close(freeAll func()) (err error) {
	s.closed = true
	freeAll()
	err, s.freeErr = s.freeErr, nil
	return err
}
