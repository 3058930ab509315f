package tree

import (
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/hazard"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A visit is to a leaf that will not be freed until its guard is left.
type visit struct {
	*leaf
	place branch.Place
	guard *hazard.Slot
}

// slotPrefetch is how much of a leaf is fetched at once: about a usual one's slots.
const slotPrefetch = 704

// enter begins a visit to the leaf that p is in.
func (t *Tree) enter(v *visit, p branch.Probe) {
	for {
		v.place = t.index.Find(p)
		addr := uintptr(v.place.Leaf)
		mem.Prefetch(addr, slotPrefetch)
		racing.Pause()
		// A block may be freed before it is named, so it is used only if it is in its place afterwards.
		if v.guard = t.protect(addr); t.index.Holds(&v.place) {
			v.leaf = leafAt(addr)
			racing.Pause()
			return
		}
		t.leave(v.guard)
	}
}

func (t *Tree) protect(addr uintptr) *hazard.Slot {
	lane := t.readers.Lane()
	if guard := lane.TryEnter(addr); guard != nil {
		return guard
	}
	return t.readers.Enter(lane, addr)
}

func (t *Tree) leave(guard *hazard.Slot) {
	if guard.Leave() {
		t.readers.Settle(guard)
	}
}

// current reports whether v's leaf, which was found by p, is still in the tree.
func (t *Tree) current(v *visit, p branch.Probe) bool {
	return t.index.Holds(&v.place) || t.findAgain(v, p)
}

func (t *Tree) findAgain(v *visit, p branch.Probe) bool {
	place := t.index.Find(p)
	if place.Leaf != v.place.Leaf {
		return false
	}
	v.place = place
	return true
}

// A Reading is a value that a reader has found. It stays as it is until [Tree.Done].
type Reading struct {
	Value []byte
	guard *hazard.Slot
}

// Find sets r to key's value, and reports whether there is one. It takes no lock, and writes only
// to its processor's lane.
func (t *Tree) Find(key string, r *Reading) bool {
	var v visit
	for p := (branch.Probe{Key: key}); ; {
		t.enter(&v, p)
		r.guard = v.guard
		i, s := v.find(key)
		if t.order.Acquire(); !s.live() {
			t.Done(r)
			return false
		}
		value, blob := v.record(s).value()
		if blob.Addr == 0 {
			r.Value = value
			return true
		}
		ok := t.readBlob(&v, p, i, s, r)
		if t.leave(v.guard); ok {
			return true
		}
	}
}

func (t *Tree) has(key string) bool {
	var r Reading
	found := t.Find(key, &r)
	if found {
		t.Done(&r)
	}
	return found
}

// readBlob sets r to the blob of s. It reports false if that is no longer what slot i has.
func (t *Tree) readBlob(v *visit, p branch.Probe, i int, s slot, r *Reading) bool {
	_, blob := v.record(s).value()
	racing.Pause()
	if r.guard = t.protect(blob.Addr); v.slot(i) != s || !t.current(v, p) {
		t.leave(r.guard)
		return false
	}
	racing.Pause()
	r.Value = mem.Bytes(blob.Addr, blob.Size)
	return true
}

// Done ends a reading.
func (t *Tree) Done(r *Reading) {
	t.leave(r.guard)
	t.Settle()
}
