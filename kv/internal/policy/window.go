package policy

import (
	"sync/atomic"

	"github.com/offheap/offheap/kv/internal/store"
)

// A window is the share of the cap that is for probation.
type window float64

const (
	minWindow   window = 0.02
	firstWindow window = 0.04
	maxWindow   window = 0.9
)

func (w window) moved(by float64) window { return min(max(w+window(by), minWindow), maxWindow) }

// A pull is how far the window would move in one cap of time, if every miss were alike.
const (
	// A ghost is near if its queue would have kept it with so much more of the cap. The two
	// queues' near ghosts pull alike, so the window rests where room gains as much in either.
	near     = 0.1
	nearPull = 4

	// A far ghost says little, but is the only sign when all keys come back at one distance.
	farPull = 0.75

	// The Old queue resists by as much as it finds in use. This is for each cap of that.
	usedOldPull = -0.15
)

// youngGhostPull is for a key that was evicted from a Young queue of that size, age ago.
func youngGhostPull(age, young float64) float64 {
	switch {
	case age < near:
		return nearPull
	case age+young < 1:
		return farPull
	default:
		return 0 // no window would have kept it
	}
}

// oldGhostPull is for a key after which the Old queue has evicted so much.
func oldGhostPull(age float64) float64 {
	if age < near {
		return -nearPull
	}
	return 0
}

// missSamples holds some of the hashes that readers have missed. A reader writes only an empty
// cell, so misses write no more shared lines than there are evictions to empty them.
type missSamples struct {
	_     [64]byte
	cells [64]atomic.Uint64
}

func (m *missSamples) offer(h store.Hash) {
	if cell := &m.cells[h>>16%store.Hash(len(m.cells))]; cell.Load() == 0 {
		cell.Store(uint64(h))
	}
}

// mean empties the cells, and returns the mean of f over them, or 0.
func (m *missSamples) mean(f func(store.Hash) float64) float64 {
	var sum, n float64
	for i := range m.cells {
		if m.cells[i].Load() != 0 {
			sum += f(store.Hash(m.cells[i].Swap(0)))
			n++
		}
	}
	return sum / max(n, 1)
}
