package tree

import (
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// Delete removes key's entry, and reports whether there was one. It needs no memory. The claim is
// the caller's own, or nil.
func (t *Tree) Delete(key string, claim *Claim) (found bool) {
	for over := false; !over; {
		var s sequel
		found = t.delete(key, claim, &s)
		over = t.follow(s, key)
	}
	return found
}

func (t *Tree) delete(key string, claim *Claim, s *sequel) (found bool) {
	var h hold
	p := branch.Probe{Key: key}
	t.lock(&h, p)
	defer t.unlock(&h)
	if t.Closed() {
		return false
	}
	if s.blocker = t.claims.blocker(key, claim); s.blocker != nil || claim.dropped() {
		return false
	}
	i, old := h.find(key)
	if old.live() {
		t.kill(&h, i, old)
		s.untidy = t.afterKills(&h, p)
	}
	return old.live()
}

func (t *Tree) kill(h *hold, i int, s slot) {
	t.order.Release()
	h.kill(i, s)
	t.retireBlob(h.record(s))
}

// afterKills removes a leaf that is empty, and reports whether any other is due to be tidied.
func (t *Tree) afterKills(h *hold, p branch.Probe) (untidy bool) {
	if h.live > 0 {
		return h.untidy()
	}
	t.index.Remove(p, t.vacant.name())
	h.retired = true
	return false
}

// DeleteRange removes the entries in r, a leaf at a time, and returns how many there were. It waits
// for no claim: a write under a claim on one of them is dropped, as if it had come first.
func (t *Tree) DeleteRange(r Range) (deleted int) {
	var start []byte
	for more := true; more && !r.empty(); {
		var n int
		var untidy bool
		start = append(start[:0], r.From...)
		if r, more, n, untidy = t.deleteInLeaf(r); untidy {
			t.tidy(mem.String(start))
		}
		deleted += n
	}
	return deleted
}

func (t *Tree) deleteInLeaf(r Range) (rest Range, more bool, deleted int, untidy bool) {
	var h hold
	p := r.start(false)
	t.lock(&h, p)
	defer t.unlock(&h)
	var room ranking
	for _, i := range h.rank(&r, &room) {
		if s := h.slot(int(i)); s.live() {
			t.claims.outdate(h.key(s))
			t.kill(&h, int(i), s)
			deleted++
		}
	}
	untidy = deleted > 0 && t.afterKills(&h, p)
	rest, more = r.beyond(&h.place, false)
	return rest, more, deleted, untidy
}
