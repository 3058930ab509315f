package tree

import (
	"slices"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A Visitor is given an entry, which is good until it returns, and reports whether to go on.
type Visitor func(key string, value []byte) bool

// Scan calls f with the entries in r, in rising order or backward, and with no lock held. It gives
// each as it is when its turn comes, and leaves out none that is there throughout.
func (t *Tree) Scan(r Range, backward bool, f Visitor) {
	defer t.Settle()
	for more := true; more && !r.empty() && !t.Closed(); {
		r, more = t.scanLeaf(r, backward, f)
	}
}

// scanAhead is how many records are being fetched while a scan is at one.
const scanAhead = 8

// scanLeaf goes through the first leaf of r, for as long as that is in the tree, and returns the rest of r.
func (t *Tree) scanLeaf(r Range, backward bool, f Visitor) (rest Range, more bool) {
	var v visit
	p := r.start(backward)
	t.enter(&v, p)
	defer t.leave(v.guard)

	var room ranking
	ranked := v.rank(&r, &room)
	step := 1
	if backward {
		slices.Reverse(ranked)
		step = -1
	}
	mem.Prefetch(uintptr(v.place.Beside(step)), slotPrefetch)
	for _, i := range ranked[:min(scanAhead, len(ranked))] {
		v.prefetch(i)
	}
	var last record
	for n, i := range ranked {
		if n+scanAhead < len(ranked) {
			v.prefetch(ranked[n+scanAhead])
		}
		racing.Pause()
		if !t.current(&v, p) {
			return r.past(last, backward), true
		}
		s := v.slot(int(i))
		if t.order.Acquire(); !s.live() {
			continue
		}
		entry := v.record(s)
		value, blob := entry.value()
		var blobs Reading
		switch {
		case blob.Addr == 0:
			more = f(entry.key(), value)
		case t.readBlob(&v, p, int(i), s, &blobs):
			more = t.visitBlob(entry.key(), &blobs, f)
		default:
			return r.past(last, backward), true
		}
		if last = entry; !more {
			return r, false
		}
	}
	return r.past(last, backward).beyond(&v.place, backward)
}

func (l *leaf) prefetch(i uint16) { mem.Prefetch(uintptr(l.record(l.slot(int(i)))), recordPrefetch) }

func (t *Tree) visitBlob(key string, r *Reading, f Visitor) bool {
	defer t.leave(r.guard)
	return f(key, r.Value)
}

// past returns what is left of r after the key of last, which may be zero.
func (r Range) past(last record, backward bool) Range {
	switch {
	case last == 0:
	case backward:
		r.To, r.Endless = append(r.To[:0], last.key()...), false
	default:
		r.From = append(append(r.From[:0], last.key()...), 0)
	}
	return r
}

// beyond returns what is left of r after a leaf's range, and whether there is another leaf. The
// range may have grown since the place was found, and r may have passed its old end already.
func (r Range) beyond(place *branch.Place, backward bool) (rest Range, more bool) {
	var buf [64]byte
	if backward {
		low := place.AppendLow(buf[:0])
		if r.Endless || string(low) < r.to() {
			r.To, r.Endless = append(r.To[:0], low...), false
		}
		return r, len(low) > 0
	}
	high := place.AppendHigh(buf[:0])
	if string(high) > r.from() {
		r.From = append(r.From[:0], high...)
	}
	return r, len(high) > 0
}
