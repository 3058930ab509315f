package arena

import "github.com/offheap/offheap/debug"

// maxKeptEntries bounds each list that an empty arena keeps on the Go heap.
const maxKeptEntries = 1024

// A Mark is a position in an arena. Passing it to [Arena.Release] frees everything
// that was allocated after it.
type Mark struct {
	arena *Arena
	depth int    // its savepoint is marks[depth-1]; zero stands for the empty arena
	id    uint64 // tells it from every other mark of its arena
}

// A savepoint is what an arena remembers of a mark that is still good.
type savepoint struct {
	id               uint64
	next             uintptr
	current, settled int
	large            int
	blocks, cleanups int // lengths
}

// Mark returns the arena's present position. Marks nest like a stack.
func (a *Arena) Mark() Mark {
	if a.closed() {
		return Mark{}
	}
	a.lastMark++
	a.marks = append(a.marks, savepoint{
		id: a.lastMark, next: a.next, current: a.current, settled: a.settled, large: a.large,
		blocks: len(a.blocks), cleanups: len(a.cleanups),
	})
	return Mark{arena: a, depth: len(a.marks), id: a.lastMark}
}

// Release runs the cleanups that were added after m, and frees what was allocated
// after m. It returns an error if the heap finds a damaged block.
//
// It invalidates m and all later marks, so a loop must take a new mark on each
// iteration. For an invalid or zero mark, or one from another arena, Release
// returns ErrInvalidFree and changes nothing.
func (a *Arena) Release(m Mark) error {
	switch {
	case a.closed():
		return errClosed
	case m.arena != a:
		return misuse(a.heap, debug.InvalidFree, 0, "Release of a mark that this arena did not make")
	case !a.reaches(m):
		return misuse(a.heap, debug.InvalidFree, 0,
			"Release of a stale mark; it or an earlier mark was released already, or the arena was reset")
	}
	return a.unwind(m, func() error {
		to := a.marks[m.depth-1]
		a.marks = a.marks[:m.depth-1]
		a.rewind(to)
		if a.current+1 < len(a.chunks) {
			// Keep a whole chunk, or a loop at a chunk's end would take one each time.
			a.trim(max(a.config.Retain, a.nextChunkSize()))
		}
		return a.spent.free(a.heap)
	})
}

// reaches reports whether the arena can still go back to m.
func (a *Arena) reaches(m Mark) bool {
	return !a.closed() && (m.depth == 0 || m.depth <= len(a.marks) && a.marks[m.depth-1].id == m.id)
}

// rewind lets go of what was allocated after a savepoint.
func (a *Arena) rewind(to savepoint) {
	a.peak = a.Peak()
	a.enter(to.current)
	a.next, a.settled = to.next, to.settled
	if len(a.blocks) > to.blocks {
		a.spendBlocks(to)
	}
}

// empty lets go of every allocation, and of whatever else need not be kept for reuse.
func (a *Arena) empty() {
	first := a.chunks[0]
	a.rewind(savepoint{next: first.start})
	if a.tracked != nil && cap(a.blocks) > maxKeptEntries {
		a.tracked = make(map[uintptr]bool)
	}
	a.marks, a.cleanups, a.blocks = emptied(a.marks), emptied(a.cleanups), emptied(a.blocks)
	if len(a.chunks) > 1 {
		a.trim(a.config.Retain - first.size())
	}
}

// emptied returns an empty list, which reuses the memory of s if that is small.
func emptied[T any](s []T) []T {
	if cap(s) > maxKeptEntries {
		return nil
	}
	return s[:0]
}
