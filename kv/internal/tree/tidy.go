package tree

import (
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// untidy reports whether l has so little in it that it should be rebuilt. It needs the lock.
func (l *leaf) untidy() bool { return l.small() || l.oversized() }

// small reports whether l should be joined with a neighbour. It has less than a split leaves.
func (l *leaf) small() bool { return l.need < maxNeed*3/10 && l.live < maxEntries/4 }

func (l *leaf) oversized() bool { return l.need <= l.size*2/3 && roomy(int(l.need)) < int(l.size) }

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
