package tree

import (
	"errors"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// roomy returns the size of a leaf that needs so much, and will take further writes.
func roomy(need int) int { return wholePages(need + need/8) }

// untidy reports whether l has so little in it that it should be rebuilt. It needs the lock.
func (l *leaf) untidy() bool { return l.small() || l.oversized() }

// small reports whether l should be joined with a neighbour. It has less than a split leaves.
func (l *leaf) small() bool { return l.need < maxNeed*3/10 && l.live < maxEntries/4 }

func (l *leaf) oversized() bool { return l.need <= l.size*2/3 && roomy(int(l.need)) < int(l.size) }

// rebuild replaces the leaf that p is in with one or two that have its live entries. They also get w,
// and the entries of the next leaf, unless those are nil. After an error nothing has changed.
func (t *Tree) rebuild(p branch.Probe, e effort, w *Write, h, next *hold) error {
	d, oldSize := newDraft(h.leaf), int(h.size)
	defer drafts.Put(d)
	if next != nil {
		d.gather(next.leaf)
		oldSize += int(next.size)
	}
	if w != nil {
		d.put(w)
	}

	need, largest := measure(d.records)
	fitsOne := need <= max(maxNeed, leastRecords*largest) && len(d.records) <= maxEntries
	fitsOld := e != ordinary && need <= min(oldSize, 1<<offsetBits/2) && len(d.records) <= maxSlots
	if !fitsOne && !fitsOld {
		return t.split(p, e, d, need, h, next)
	}
	b, err := t.alloc(e.sizeFor(need), e.resort())
	if e == squeezing && fitsOld && errors.Is(err, offheap.ErrExhausted) {
		b, err = t.room.beginTransit(min(oldSize, 1<<offsetBits/2), err)
	}
	if err == nil {
		t.publish(p, branch.Leaves{Left: t.fill(b, d.records)}, h, next)
	}
	return err
}

func (t *Tree) split(p branch.Probe, e effort, d *draft, need int, h, next *hold) (err error) {
	cut := d.cut(need)
	halves := [2][]record{d.records[:cut], d.records[cut:]}
	var blocks [2]block
	for i, half := range halves {
		need, _ := measure(half)
		size := wholePages(need)
		if hasNewest := (d.newest < cut) == (i == 0); hasNewest {
			size = e.sizeFor(need)
		}
		if blocks[i], err = t.alloc(size, e.resort()); err != nil {
			if i == 1 {
				t.free(blocks[0])
			}
			return err
		}
	}
	t.publish(p, branch.Leaves{
		Left: t.fill(blocks[0], halves[0]), Right: t.fill(blocks[1], halves[1]),
		Between: between(d.records[cut-1], d.records[cut]),
	}, h, next)
	return nil
}

// fill makes and counts a leaf, which must then be published.
func (t *Tree) fill(b block, records []record) branch.Leaf {
	l := newLeaf(b, records)
	t.tally.add(l.figures())
	return l.name()
}

// publish puts leaves in the place of h's, and of next's unless that is nil.
func (t *Tree) publish(p branch.Probe, with branch.Leaves, h, next *hold) {
	t.order.Release()
	t.index.Replace(p, next != nil, with)
	if h.retired = true; next != nil {
		next.retired = true
	}
}

// tidy shrinks the leaf that key is in, or joins it with a neighbour, if it is still too empty. If
// there is no memory for that, it stays as it is.
func (t *Tree) tidy(key string) {
	if t.tidyAt(key, ordinary) != nil {
		t.room.mu.Lock()
		defer t.room.mu.Unlock()
		t.land()
		_ = t.tidyAt(key, squeezing) // a later delete tries again
		t.land()
	}
}

func (t *Tree) tidyAt(key string, e effort) error {
	var h hold
	p := branch.Probe{Key: key}
	t.lock(&h, p)
	if t.Closed() || h.leaf == &t.vacant || !h.untidy() {
		t.unlock(&h)
		return nil
	}
	if !h.small() {
		defer t.unlock(&h)
		return t.rebuild(p, e, nil, &h, nil)
	}

	var buf [64]byte
	low := h.place.AppendLow(buf[:0])
	joined, err := t.joinNext(p, e, &h)
	if !joined && h.oversized() {
		err = t.rebuild(p, e, nil, &h, nil)
	}
	if t.unlock(&h); joined || err != nil || len(low) == 0 {
		return err
	}
	p = branch.Probe{Key: mem.String(low), Side: branch.Before}
	t.lock(&h, p)
	defer t.unlock(&h)
	_, err = t.joinNext(p, e, &h)
	return err
}

// joinNext rebuilds h's leaf and the next together, if one of them is small, and reports whether it tried to.
func (t *Tree) joinNext(p branch.Probe, e effort, h *hold) (tried bool, err error) {
	var next hold
	if !t.lockNext(p, h, &next) {
		return false, nil
	}
	defer t.unlock(&next)
	if !h.small() && !next.small() || h.live+next.live > maxEntries {
		return false, nil
	}
	return true, t.rebuild(p, e, nil, h, &next)
}

// lockNext takes hold of the leaf after h's, which p is in, and reports whether there is one.
func (t *Tree) lockNext(p branch.Probe, h, next *hold) bool {
	var buf [64]byte
	for {
		t.findAgain(&h.visit, p) // the range grows if the next leaf is removed
		high := branch.Probe{Key: mem.String(h.place.AppendHigh(buf[:0]))}
		if high.Key == "" {
			return false
		}
		if t.enter(&next.visit, high); next.leaf == h.leaf {
			t.leave(next.guard)
		} else if t.lockVisited(next, high) {
			return true
		}
	}
}
