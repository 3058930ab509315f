package tree

import (
	"slices"
	"strings"
	"sync"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// A leaf is split when it would need over maxNeed bytes, or have over maxEntries. With very long keys
// it may need as much as leastRecords of them. So no leaf is much over 512 KiB, and a slot can hold any offset.
const (
	maxNeed      = 4 * page
	maxEntries   = maxSlots - 2*maxTail
	leastRecords = 6
)

// A draft is the records of leaves that are about to be made, in order.
type draft struct {
	records []record
	newest  int    // the number of the one in buf, or -1
	buf     []byte // is on the Go heap, where it does not move
}

var drafts = sync.Pool{New: func() any { return new(draft) }}

// newDraft returns one with the live records of l, which must go back to drafts.
func newDraft(l *leaf) *draft {
	d := drafts.Get().(*draft)
	d.records, d.newest = d.records[:0], -1
	d.gather(l)
	return d
}

func (d *draft) gather(l *leaf) {
	mem.Prefetch(l.addr()+uintptr(l.low), min(int(l.size-l.low), maxNeed))
	var room ranking
	for _, i := range l.rank(&Range{Endless: true}, &room) {
		if s := l.slot(int(i)); s.live() {
			d.records = append(d.records, l.record(s))
		}
	}
}

// put adds w's record, in the place of any with its key.
func (d *draft) put(w *Write) {
	d.buf = slices.Grow(d.buf[:0], w.recordSize())[:w.recordSize()]
	w.encode(d.buf)
	newest := record(mem.Addr(d.buf))
	i, found := slices.BinarySearchFunc(d.records, newest, func(a, b record) int { return strings.Compare(a.key(), b.key()) })
	if d.newest = i; found {
		d.records[i] = newest
	} else {
		d.records = slices.Insert(d.records, i, newest)
	}
}

// measure returns what a leaf of the records would need, and the size of the largest.
func measure(records []record) (need, largest int) {
	need = headerSize
	for _, r := range records {
		size := slotSize + r.size()
		need, largest = need+size, max(largest, size)
	}
	return need, largest
}

// cut returns how many records go in the left of two leaves, if one would need so much.
//
// Keys that come in order, either way, will go on coming beside the newest. So the other leaf gets no
// room to spare, and the cut is where that leaf's pages are fullest.
func (d *draft) cut(need int) (best int) {
	var bestScore float64
	left := headerSize
	for i := 1; i < len(d.records); i++ {
		left += slotSize + d.records[i-1].size()
		finished := left
		if d.newest < i {
			finished = need - left + headerSize
		}
		score := float64(finished) / float64(wholePages(finished))
		if finished < need/3 || finished > need*3/4 {
			score = -float64(max(left, need-left))
		}
		if best == 0 || score > bestScore {
			best, bestScore = i, score
		}
	}
	return best
}

// between returns the shortest key that is above left, and not above right.
func between(left, right record) string {
	return strings.Clone(right.key()[:branch.Shared(left.key(), right.key())+1])
}
