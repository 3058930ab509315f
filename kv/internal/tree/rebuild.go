package tree

import (
	"errors"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/slab"
)

// roomy returns the size of a leaf that needs so much, and will take further writes.
func roomy(need int) int { return wholePages(need + need/8) }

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
	b, err := t.allocLeaf(e.sizeFor(need), e)
	if e == adapting && len(d.records) > 1 && errors.Is(err, offheap.ErrExhausted) {
		return t.split(p, e, d, need, h, next)
	}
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
		if blocks[i], err = t.allocLeaf(size, e); err != nil {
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

// allocLeaf returns a block of the given size or, if e is adapting, of the least size above it that the heap has.
func (t *Tree) allocLeaf(size int, e effort) (block, error) {
	for ; ; size += page {
		b, err := t.alloc(size, e.resort())
		if e != adapting || size >= slab.MaxSize || !errors.Is(err, offheap.ErrExhausted) {
			return b, err
		}
	}
}

// fill makes and counts a leaf, which must then be published.
func (t *Tree) fill(b block, records []record) branch.Leaf {
	l := newLeaf(b, records)
	if t.tally.add(l.figures()); l.spare() > 0 {
		t.noteLoose(l)
	}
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
