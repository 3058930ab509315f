package arena

import (
	"errors"
	"fmt"
	"slices"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

// Free reclaims nothing: b stays allocated until Release, Reset or Close. It is
// there so that code written for any Allocator runs on an arena.
//
// It does return ErrInvalidFree for a slice that is not in the arena's used
// memory, such as a heap block, which would otherwise leak unnoticed. Only at
// debug.Full and debug.Guard does it find every interior slice, and a second Free.
func (a *Arena) Free(b []byte) error {
	addr := mem.Addr(b)
	switch {
	case a.closed():
		return errClosed
	case cap(b) == 0:
		return nil
	case a.tracked == nil:
		if a.holds(addr) {
			return nil
		}
	default:
		live, known := a.tracked[addr]
		if live {
			a.tracked[addr] = false
			return nil
		}
		if known {
			return misuse(a.heap, debug.DoubleFree, addr,
				fmt.Sprintf("the arena block at %#x was already freed; look for a path that frees twice", addr))
		}
	}
	return misuse(a.heap, debug.InvalidFree, addr, fmt.Sprintf(
		"%#x does not start a block of this arena; it is interior, from another allocator, or already released", addr))
}

// holds reports whether addr could start a block that has not been released.
func (a *Arena) holds(addr uintptr) bool {
	if addr%minAlign != 0 {
		return false
	}
	if a.chunks[a.current].start <= addr && addr < a.next {
		return true
	}
	return slices.ContainsFunc(a.chunks[:a.current], func(c chunk) bool { return c.start <= addr && addr < c.end }) ||
		slices.ContainsFunc(a.blocks, func(b []byte) bool { return mem.Addr(b) == addr })
}

// allocLarge serves a request that takes no room in a chunk.
func (a *Arena) allocLarge(n, align int, zero bool) (b []byte, err error) {
	size, bill := mem.RoundUp(n, minAlign), a.bill // a callback may close the arena
	if err := bill.add(size, true); err != nil {
		return nil, err
	}
	defer bill.refundUnless(&b, size)
	if b, err = a.allocBlock(n, align, zero); err == nil {
		a.settled += size
		a.large += size
	}
	return b, err
}

// allocBlock serves a request with a heap block of its own.
func (a *Arena) allocBlock(n, align int, zero bool) (b []byte, err error) {
	switch {
	case align > minAlign:
		b, err = a.heap.AllocAligned(n, align)
	case zero:
		b, err = a.heap.Alloc(n)
	default:
		b, err = a.heap.AllocRaw(n)
	}
	if err = a.adopt(b, err); err != nil {
		return nil, err
	}
	a.blocks = append(a.blocks, b)
	if a.tracked != nil {
		a.tracked[mem.Addr(b)] = true
	}
	return b, nil
}

// adopt checks the result of an allocation from the heap, during which OnFault or
// a GiveWay may have closed the arena.
func (a *Arena) adopt(b []byte, err error) error {
	if !a.closed() {
		return err
	}
	return errors.Join(errClosed, a.heap.Free(b))
}

// spendBlocks lets go of the blocks that were allocated after a savepoint.
func (a *Arena) spendBlocks(to savepoint) {
	for _, b := range a.blocks[to.blocks:] {
		delete(a.tracked, mem.Addr(b))
	}
	a.spent.blocks = append(a.spent.blocks, a.blocks[to.blocks:]...)
	a.spent.addRefund(a.bill, a.large-to.large)
	a.blocks, a.large = slices.Delete(a.blocks, to.blocks, len(a.blocks)), to.large
}
