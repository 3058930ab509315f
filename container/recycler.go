package container

import (
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/internal/mem"
)

// A recycler keeps the blocks that a container on an arena has finished with, for
// that container to use again. The arena's own Free reclaims nothing.
//
// An arena may release a block that is kept here, and then hand its memory to
// someone else. So each new block comes with a cleanup that empties the recycler.
type recycler struct {
	arena   *arena.Arena
	cleanup func() // forget, bound once

	bySize  map[int][]uintptr // a map's blocks, whose sizes recur; the arena keeps them alive
	largest []byte            // a Buffer's or a Vector's, which serves any smaller size

	inUse    int  // blocks that the container holds
	doubtful bool // the arena may have released one of those
}

func newRecycler(a *arena.Arena) *recycler {
	r := &recycler{arena: a}
	r.cleanup = r.forget
	return r
}

func (r *recycler) forget() {
	r.bySize, r.largest, r.doubtful = nil, nil, r.inUse > 0
}

// alloc returns a block of n bytes: a kept one if there is one.
func (r *recycler) alloc(n int) ([]byte, error) {
	if kept := r.bySize[n]; len(kept) > 0 {
		r.bySize[n] = kept[:len(kept)-1]
		r.inUse++
		return mem.Bytes(kept[len(kept)-1], n), nil
	}
	if block := r.largest; n <= cap(block) {
		r.largest = nil
		r.inUse++
		return block[:n], nil
	}
	block, err := r.arena.AllocRaw(n)
	if err != nil {
		return nil, err
	}
	r.inUse++
	return block, r.arena.Cleanup(r.cleanup)
}

// takeBack notes that the container has finished with a block, and reports whether
// that is known to be still allocated. If not, the arena must judge it.
func (r *recycler) takeBack() (sound bool) {
	sound = !r.doubtful
	if r.inUse--; r.inUse == 0 {
		r.doubtful = false
	}
	return sound
}

// keep holds a sound block for a request of the same size.
func (r *recycler) keep(block []byte) {
	if r.bySize == nil {
		r.bySize = make(map[int][]uintptr)
	}
	r.bySize[len(block)] = append(r.bySize[len(block)], mem.Addr(block))
}

// keepIfLargest holds a sound block for a request of any size up to its capacity.
func (r *recycler) keepIfLargest(block []byte) {
	if cap(block) > cap(r.largest) {
		r.largest = block
	}
}
