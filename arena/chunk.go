package arena

import (
	"errors"
	"math/bits"
	"slices"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

// An arena doubles with each chunk until chunks reach doublingLimit. From there
// it grows by about a quarter, so that little of the heap's limit goes unused.
const (
	doublingLimit = 1 << 20
	maxChunkSize  = 64 << 20
)

// A chunk is a heap block that is handed out piece by piece.
//
// When tracking, its range starts at zero and only serves to keep the counts.
// Its block is then a single byte, so that the heap still sees an arena that is
// never closed as a leak.
type chunk struct {
	block      []byte
	start, end uintptr
}

func (c *chunk) size() int { return int(c.end - c.start) }

// enter makes chunks[i] current, with all of it unused.
func (a *Arena) enter(i int) {
	a.current, a.next = i, a.chunks[i].start
	if a.tracked == nil {
		a.end = a.chunks[i].end
	}
}

// nextChunkSize returns how much the arena should grow by at its present size.
func (a *Arena) nextChunkSize() int {
	size := a.settled + a.chunks[a.current].size()
	step := min(max(min(size, doublingLimit), size/4), maxChunkSize)
	return max(ceilPow2(step-step/4), a.config.ChunkSize) // step, to a nearby power of two
}

// isLarge reports whether a request is better served by a block of its own than
// by leaving the rest of the current chunk unused.
func (a *Arena) isLarge(n int) bool { return n > max(a.nextChunkSize(), doublingLimit)/4 }

// grow moves on to a chunk that can serve a request.
func (a *Arena) grow(n, align int) error {
	need := mem.RoundUp(n, minAlign) + align - minAlign // wherever the chunk starts
	if following := a.current + 1; following == len(a.chunks) || a.chunks[following].size() < need {
		if err := a.replaceSpares(need); err != nil {
			return err
		}
	}
	a.settled = a.Used()
	a.enter(a.current + 1)
	return nil
}

// replaceSpares frees the spare chunks, and puts one of at least need bytes after
// the current one.
func (a *Arena) replaceSpares(need int) error {
	size := max(a.nextChunkSize(), ceilPow2(need))
	a.trim(0)
	_ = a.spent.free(a.heap) // the heap has told OnFault of any damage

	for !a.closed() {
		c, err := a.takeChunk(size, size == need)
		if err == nil {
			a.chunks = slices.Insert(a.chunks, a.current+1, c) // last, unless OnFault used the arena
			return nil
		}
		if size == need || !errors.Is(err, offheap.ErrExhausted) {
			return err
		}
		size = max(size/4&^(minAlign-1), need) // near a limit, settle for less
	}
	return errClosed
}

// takeChunk charges for a chunk of size bytes, and takes it from the heap.
func (a *Arena) takeChunk(size int, lastTry bool) (chunk, error) {
	bill := a.bill // a callback may close the arena
	if err := bill.add(size, lastTry); err != nil {
		return chunk{}, err
	}
	if a.closed() {
		bill.refund(size)
		return chunk{}, errClosed
	}
	c, err := a.newChunk(a.heap, size)
	if a.closed() && err == nil {
		defer bill.refund(size)
	}
	return c, a.adopt(c.block, err)
}

// newChunk takes a chunk of size bytes from h. They are on the bill, and come off it if that fails.
func (s *store) newChunk(h *offheap.Heap, size int) (c chunk, err error) {
	defer s.bill.refundUnless(&c.block, size)
	switch {
	case s.tracked != nil:
		c.block, err = h.AllocRaw(1)
	case s.config.Capacity > 0:
		// Aligned, so that what fits does not depend on where the chunk lands.
		c.block, err = h.AllocAligned(size, pageSize)
		c.start = mem.Addr(c.block)
	default:
		c.block, err = h.AllocRaw(size)
		c.start = mem.Addr(c.block)
	}
	c.end = c.start + uintptr(size)
	return c, err
}

// trim lets go of the spare chunks beyond the first budget bytes of them.
func (a *Arena) trim(budget int) {
	keep := a.current + 1
	for keep < len(a.chunks) && a.chunks[keep].size() <= budget {
		budget -= a.chunks[keep].size()
		keep++
	}
	a.spent.addChunks(a.store, keep)
}

// ceilPow2 returns the least power of two that is at least n, which is positive.
func ceilPow2(n int) int { return 1 << bits.Len(uint(n-1)) }

// pop removes and returns the last element of *s, and keeps no reference to it.
func pop[T any](s *[]T) (last T) {
	i := len(*s) - 1
	last, (*s)[i] = (*s)[i], last
	*s = (*s)[:i]
	return last
}
