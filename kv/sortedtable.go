package kv

import (
	"bytes"

	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/kv/internal/tree"
)

// A sortedTable is all of a SortedMap that does not depend on its types.
type sortedTable struct{ table[*tree.Tree] }

// find returns the tree in which it has set r to key's entry, or nil.
func (t *sortedTable) find(key string, r *tree.Reading) *tree.Tree {
	for {
		e := t.current.Load()
		if e.contents.Find(key, r) {
			return e.contents
		}
		if t.current.Load() == e {
			return nil
		}
	}
}

func (t *sortedTable) put(w *tree.Write) error {
	if err := t.limits.check(w.Key, w.Value, 0); err != nil {
		return err
	}
	for {
		e := t.current.Load()
		w.Hasty = true
		err := e.contents.Put(w)
		if err != nil {
			err = t.supply.Verdict(t.persist(err, account.Everyone, &w.Hasty, func() error { return e.contents.Put(w) }))
		}
		if e.contents.Settle(); !t.wasReplaced(e, err) {
			return err
		}
	}
}

func (t *sortedTable) delete(key string) bool {
	for {
		e := t.current.Load()
		found := e.contents.Delete(key, nil)
		if e.contents.Settle(); found || t.current.Load() == e {
			return found
		}
	}
}

// updateIn makes a rewrite with the key's other writers waiting.
func (t *sortedTable) updateIn(in *tree.Tree, key string, how rewrite, n *notes) (done bool, err error) {
	if in.Closed() {
		return false, tree.ErrClosed
	}
	claim := in.Claim(key)
	defer in.Release(claim)
	w := tree.Write{Key: key, Claim: claim, Hasty: true}
	found := visitValue(in, key, func(value []byte) { n.read(how, value) })
	if !found && (w.Claim.Outdated() || in.Closed()) {
		return false, nil // it may only just have been emptied
	}

	var keep, same bool
	if w.Value, keep, err = n.next(how, found); err != nil {
		return true, err
	}
	if !keep {
		in.Delete(key, w.Claim)
		return true, nil
	}
	if visitValue(in, key, func(old []byte) { same = bytes.Equal(old, w.Value) }); same {
		return true, nil
	}
	if err = t.limits.check(key, w.Value, 0); err != nil {
		return true, err
	}
	if err = in.Put(&w); err != nil {
		err = t.persist(err, account.OnlyCaches, &w.Hasty, func() error { return in.Put(&w) })
	}
	return true, err
}

// visitValue calls f with key's value, and reports whether there is one.
func visitValue(in *tree.Tree, key string, f func(value []byte)) bool {
	var r tree.Reading
	if !in.Find(key, &r) {
		return false
	}
	defer in.Done(&r)
	f(r.Value)
	return true
}
