package kv

import (
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/store"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A hashTable is all of a Map that does not depend on its types.
type hashTable struct{ table[*store.Store] }

func newKeeper(from supply.Supply) *store.Store {
	s := new(store.Store)
	s.InitKeeper(from, int64(mem.SizeOf[store.Store]()))
	return s
}

// find returns the store in which it has set r to key's entry, or nil.
func (t *hashTable) find(key string, r *store.Reading) *store.Store {
	for {
		e := t.current.Load()
		if s := e.contents; s.Find(s.Hash(key), key, r) {
			return s
		}
		if t.current.Load() == e {
			return nil
		}
	}
}

// A hashed is a key's hash in an edition, where its place is being fetched for a put.
type hashed struct {
	in   *edition[*store.Store]
	hash store.Hash
}

func (t *hashTable) prefetch(key string) hashed {
	e := t.current.Load()
	h := e.contents.Hash(key)
	e.contents.Prefetch(h)
	return hashed{e, h}
}

// put stores w, whose key has been prefetched.
func (t *hashTable) put(w *store.Write, key hashed) error {
	if err := t.limits.check(w.Key, w.Value, 0); err != nil {
		return err
	}
	for w.Deadline = store.Never; ; key = t.prefetch(w.Key) {
		w.Hash, w.Hasty = key.hash, true
		err := key.in.contents.Put(w)
		if err != nil {
			err = t.supply.Verdict(t.persist(err, account.Everyone, &w.Hasty, func() error { return key.in.contents.Put(w) }))
		}
		if key.in.contents.Settle(); !t.wasReplaced(key.in, err) {
			return err
		}
	}
}

func (t *hashTable) delete(key string) bool {
	for {
		e := t.current.Load()
		s := e.contents
		found := s.Delete(s.Hash(key), key, nil, nil)
		if s.Settle(); found || t.current.Load() == e {
			return found
		}
	}
}

// updateIn makes a rewrite with the key's other writers waiting.
func (t *hashTable) updateIn(s *store.Store, key string, how rewrite, n *notes) (done bool, err error) {
	w := store.Write{Hash: s.Hash(key), Key: key, Deadline: store.Never, Hasty: true}
	if w.Claim, err = s.Claim(w.Hash, true); err != nil {
		return false, err
	}
	defer s.Release(w.Claim)
	found := visitEntry(s, w.Hash, key, func(value []byte) { n.read(how, value) })
	if !found && (w.Claim.Outdated() || s.Closed()) {
		return false, nil // it may only just have been emptied
	}

	var keep bool
	switch w.Value, keep, err = n.next(how, found); {
	case err != nil:
	case !keep:
		s.Delete(w.Hash, key, w.Claim, nil)
	case !found || !s.UseIfSame(&w):
		if err = t.limits.check(key, w.Value, 0); err == nil {
			err = s.Put(&w)
		}
		if err != nil {
			err = t.persist(err, account.OnlyCaches, &w.Hasty, func() error { return s.Put(&w) })
		}
	}
	return true, err
}

// visitEntry calls f, which may take any time, with key's value, and reports whether there is one.
func visitEntry(s *store.Store, h store.Hash, key string, f func(value []byte)) bool {
	var r store.Reading
	if !s.Find(h, key, &r) {
		return false
	}
	defer s.Done(&r)
	r.Lend()
	f(r.Value)
	return true
}

// visitStore calls f with each entry, until it returns false.
func visitStore(s *store.Store, f func(key, value []byte) bool) {
	s.Keys(func(h store.Hash, key []byte) bool {
		more := true
		visitEntry(s, h, mem.String(key), func(value []byte) { more = f(key, value) })
		return more
	})
}
