package tree

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/supply"
)

// ErrClosed is the error of a tree that has been closed.
var ErrClosed = fmt.Errorf("%w: the map is closed", offheap.ErrClosed)

// A hold is a visit to a leaf that is in the tree, with its lock.
type hold struct {
	visit
	before  figures
	retired bool // it has been taken out of the tree
}

// lock takes hold of the leaf that p is in.
func (t *Tree) lock(h *hold, p branch.Probe) {
	for t.enter(&h.visit, p); !t.lockVisited(h, p); {
		t.enter(&h.visit, p)
	}
}

// lockVisited turns a visit into a hold. If the leaf has left the tree, it ends the visit and reports false.
func (t *Tree) lockVisited(h *hold, p branch.Probe) bool {
	if h.mu.Lock(); !t.current(&h.visit, p) {
		h.mu.Unlock()
		t.leave(h.guard)
		return false
	}
	t.order.Acquire()
	h.before, h.retired = h.figures(), false
	return true
}

// unlock counts what has changed in the leaf, and retires it if it has left the tree.
func (t *Tree) unlock(h *hold) {
	change, gone := h.before.negated(), block{}
	if h.retired && h.leaf != &t.vacant {
		gone = h.block()
	} else {
		if change = change.plus(h.figures()); h.before.spare == 0 && change.spare > 0 {
			t.noteLoose(h.leaf)
		}
	}
	t.order.Release()
	h.mu.Unlock()
	t.leave(h.guard)
	t.tally.add(change)
	if gone.Addr != 0 {
		t.readers.Retire(gone)
	}
}

// A Write is an entry to be stored. Its key has at most 65,535 bytes.
type Write struct {
	Key      string
	Value    []byte
	Claim    *Claim // the writer's own, or nil
	Restored bool   // a key that is there keeps its value
	Hasty    bool   // an account's refusal ends it, before any leaf is packed

	blob block // has a copy of Value, and is not in the tree
}

// A sequel is what must follow a try at a write, once its leaf is unlocked.
type sequel struct {
	blocker *Claim // must end, and then the write is tried again
	untidy  bool   // the leaf has been left too empty
}

// follow does what s says, and reports whether the write of key is over.
func (t *Tree) follow(s sequel, key string) (over bool) {
	if s.blocker != nil {
		s.blocker.latch.Wait()
	} else if s.untidy {
		t.tidy(key)
	}
	return s.blocker == nil
}

// Put stores w. After an error nothing has changed.
func (t *Tree) Put(w *Write) (err error) {
	if w.Restored && len(w.Value) > maxInline && t.has(w.Key) {
		return nil // without asking for a blob, which the heap might refuse
	}
	for over := false; !over; {
		var s sequel
		if err = t.put(w, ordinary, &s); errors.Is(err, offheap.ErrExhausted) && (!w.Hasty || !supply.Refused(err)) {
			err = t.withRoom(func(e effort) error { return t.put(w, e, &s) })
		}
		over = t.follow(s, w.Key)
	}
	if w.blob.Addr != 0 {
		t.free(w.blob)
		w.blob = block{}
	}
	return err
}

func (t *Tree) put(w *Write, e effort, s *sequel) (err error) {
	if len(w.Value) > maxInline && w.blob.Addr == 0 && !t.Closed() {
		if w.blob, err = t.alloc(len(w.Value), e.resort()); err != nil {
			return err
		}
		copy(mem.Bytes(w.blob.Addr, w.blob.Size), w.Value)
	}

	var h hold
	p := branch.Probe{Key: w.Key}
	t.lock(&h, p)
	defer t.unlock(&h)
	if t.Closed() {
		return ErrClosed
	}
	if s.blocker = t.claims.blocker(w.Key, w.Claim); s.blocker != nil || w.Claim.dropped() {
		return nil
	}
	mem.Prefetch(h.addr()+uintptr(h.low)-recordPrefetch, recordPrefetch)
	i, old := h.find(w.Key)
	if old.live() && w.Restored {
		return nil
	}
	if h.add(i, w, &t.order) {
		s.untidy = old.live() && h.figures().bytes < h.before.bytes && h.untidy()
	} else if err := t.rebuild(p, e, w, &h, nil); err != nil {
		return err
	}

	t.tally.add(figures{bytes: int64(w.blob.Size)})
	if w.blob = (block{}); old.live() {
		t.retireBlob(h.record(old))
	}
	return nil
}

// retireBlob retires the blob, if there is one, of a record that no leaf of the tree leads to.
func (t *Tree) retireBlob(r record) {
	if _, blob := r.value(); blob.Addr != 0 {
		t.tally.add(figures{bytes: -int64(blob.Size)})
		t.readers.Retire(blob)
	}
}
