package tree

import (
	"math/bits"
	"sync/atomic"

	"github.com/offheap/offheap/internal/proc"
)

// figures describe some leaves, or a change in them.
type figures struct {
	entries int64
	bytes   int64 // of the slots, records and blobs of live entries
	spare   int64 // bytes that rebuilding the leaves would give back
}

// figures needs the leaf's lock. They leave out its blobs.
func (l *leaf) figures() figures {
	return figures{int64(l.live), int64(l.need) - headerSize, int64(l.spare())}
}

func (l *leaf) spare() int { return max(int(l.size)-wholePages(int(l.need)), 0) }

func (f figures) plus(g figures) figures {
	return figures{f.entries + g.entries, f.bytes + g.bytes, f.spare + g.spare}
}

func (f figures) negated() figures { return figures{-f.entries, -f.bytes, -f.spare} }

// A tally has the figures of a tree in a part for each processor, so that writers share no cache line.
type tally []struct {
	entries, bytes, spare atomic.Int64
	_                     [128 - 3*8]byte
}

func newTally() tally { return make(tally, 1<<bits.Len(uint(proc.Count()-1))) }

func (t tally) add(f figures) {
	part := &t[proc.Current()&(len(t)-1)]
	addUnlessZero(&part.entries, f.entries)
	addUnlessZero(&part.bytes, f.bytes)
	addUnlessZero(&part.spare, f.spare)
}

func addUnlessZero(to *atomic.Int64, n int64) {
	if n != 0 {
		to.Add(n)
	}
}

func (t tally) sum() (f figures) {
	for i := range t {
		f = f.plus(figures{t[i].entries.Load(), t[i].bytes.Load(), t[i].spare.Load()})
	}
	return f
}
