package container

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

const (
	// minBlockBytes is the least that a Vector or a Buffer likes to ask for.
	minBlockBytes = 64
	// maxCheapMove is the largest block for which a copy to a cached one is faster than
	// a heap's resizing in place.
	maxCheapMove = 512 << 10
)

// An extent is the one block of a Buffer or a Vector.
type extent struct {
	source
	block []byte // on an arena, its capacity is what it may grow to in place
	views *viewLog

	// While pins is positive, code of the caller's has a view. No memory is freed
	// until it returns.
	pins   int
	parked [][]byte
}

func (e *extent) init(a offheap.Allocator) {
	e.source.init(a)
	e.views = newViewLog(&e.source)
}

// grownCapacity returns the capacity to move to when extra items do not fit
// beside length others. It doubles where that stays within most.
func grownCapacity(length, extra, capacity, most int) (int, error) {
	if extra < 0 || extra > most-length {
		return 0, fmt.Errorf("%w: cannot grow a length of %d by %d", offheap.ErrSize, length, extra)
	}
	return max(length+extra, capacity+min(capacity, most-capacity)), nil
}

// A growth asks for room for want items of size bytes, or failing that for as few
// as need. The items must not come to more than mem.MaxSize.
type growth struct {
	need, want, size int
	mustMove         bool
}

// steps yields counts from want down to need. A block that moves needs room beside the
// old one, so this may be its last move: the first steps down are small.
func (g growth) steps(yield func(count int) bool) {
	slack := g.want - g.need
	for extra := slack; yield(g.need+extra) && extra > 0; {
		if extra > slack/2 {
			extra -= max(slack/8, 1)
		} else {
			extra /= 2
		}
	}
}

// grow makes the block larger in place and returns nil, or else returns a new block
// for the caller to fill and adopt.
func (e *extent) grow(g growth) (fresh []byte, err error) {
	if e.recycler != nil {
		// Doubling past what the arena has already given would take more of it.
		if held := max(cap(e.block), cap(e.recycler.largest)) / g.size; held >= g.need {
			g.want = min(g.want, held)
		}
	}
	if !g.mustMove && e.prefersResize() && e.resize(g.want*g.size) {
		return nil, nil
	}
	fresh, err = e.alloc(g.want, g.size)
	_, overLimit := errors.AsType[*offheap.LimitError](err)
	if !errors.Is(err, offheap.ErrExhausted) || !overLimit && e.wasInjected(g.want*g.size) {
		return fresh, err
	}
	for count := range g.steps {
		if !g.mustMove && e.resize(count*g.size) {
			return nil, nil
		}
		if count < g.want {
			if fresh, err := e.tryAlloc(count * g.size); err == nil {
				return fresh, nil
			}
		}
	}
	if overLimit && e.account != nil {
		return e.growByAsking(g)
	}
	return nil, err
}

// growByAsking is the last step on an account, whose callbacks have not been asked for as little as g needs.
func (e *extent) growByAsking(g growth) (fresh []byte, err error) {
	need := g.need * g.size
	if !g.mustMove && need > len(e.block) && e.makeRoom(need-len(e.block)) && e.resize(need) {
		return nil, nil
	}
	return e.alloc(need, 1)
}

// prefersResize reports whether to try resizing before a new block, not only after.
func (e *extent) prefersResize() bool { return e.recycler != nil || len(e.block) > maxCheapMove }

// tryAlloc is alloc for a request that follows a refused one. A heap does not count
// it in Stats.Failed again, unless the container has already fallen back.
func (e *extent) tryAlloc(n int) ([]byte, error) {
	if e.heap != nil && e.heap.Contains(e.block) {
		return e.engine.TryAlloc(n)
	}
	return e.alloc(n, 1)
}

// wasInjected reports whether the refusal of n bytes was offheaptest.FailAlloc's,
// which does not repeat. The test that asked for it is waiting for the error.
func (e *extent) wasInjected(n int) bool {
	if !e.watched() {
		return false
	}
	block, err := e.engine.TryAlloc(n)
	e.free(block)
	return err == nil
}

// shrink is like grow, for a size of n bytes that is less than the block's.
func (e *extent) shrink(n int) (fresh []byte, err error) {
	if e.prefersResize() && e.resize(n) {
		return nil, nil
	}
	if fresh, err = e.allocSmaller(n, 1); err != nil && e.engine != nil && e.pins == 0 {
		if block, ok := e.engine.Shrink(e.block, n); ok {
			e.block = block
			return nil, nil
		}
	}
	return fresh, err
}

// resize makes the block n bytes long where it lies, if it can.
func (e *extent) resize(n int) bool {
	switch {
	case e.recycler != nil && n <= cap(e.block):
		e.block = e.block[:n]
		return true
	case e.engine == nil || e.block == nil || e.pins > 0:
		return false
	}
	block, ok := e.engine.Resize(e.block, n)
	if ok {
		e.block = block
	}
	return ok
}

// adopt uses block, which may be nil, and frees the present one.
func (e *extent) adopt(block []byte) {
	old := e.block
	if e.block = block; e.views != nil {
		e.views.drain(func(digest) {})
	}
	switch {
	case old == nil:
	case e.recycler != nil:
		if !e.recycler.takeBack() {
			e.freeNow(old)
		} else if !e.closed {
			e.recycler.keepIfLargest(old)
		}
	case e.pins > 0:
		e.parked = append(e.parked, old)
	default:
		e.freeNow(old)
	}
}

func (e *extent) unpin() {
	if e.pins--; e.pins == 0 && len(e.parked) > 0 {
		parked := e.parked
		e.parked = nil
		despitePanics(0, len(parked), func(i int) { e.freeNow(parked[i]) })
	}
}

// noteView is called for each view that the container returns.
func (e *extent) noteView() {
	if e.views != nil {
		e.views.note(0)
	}
}

// moveIfViewed ends the views of a watched block.
func (e *extent) moveIfViewed() {
	e.views.drain(func(digest) {
		if e.block != nil && e.pins == 0 && e.views.allowMove(len(e.block)) {
			e.block = e.relocate(e.block)
		}
	})
}

// holds reports whether p is a view of the block.
func (e *extent) holds(p []byte) bool {
	return len(p) > 0 && mem.Addr(p)-mem.Addr(e.block) < uintptr(len(e.block))
}
