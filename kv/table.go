package kv

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv/internal/store"
)

// A table is all of a Map that does not depend on its types: packed keys and values, in a store
// that Replace can exchange for another.
//
// A call that began on the old store may find it emptied. So one that finds nothing there, or
// finds it closed, looks whether the store is still the table's. A write that succeeds there has
// come just before the exchange.
type table struct {
	current atomic.Pointer[edition]
	heap    *core.Heap
	limits  limits
	name    string
	stats   func() MapStats // for the heap's roster

	lifetime
}

func (t *table) init(heap *core.Heap, cfg MapConfig) {
	t.heap, t.name = heap, cfg.Name
	t.limits = limits{key: store.MaxKey, value: int(cfg.MaxValueBytes)}
	t.current.Store(newEdition(heap))
	t.stats = t.readStats
	roster.Add(heap, &t.stats)
}

func (t *table) readStats() MapStats {
	s := t.current.Load().Stats()
	return MapStats{Entries: s.Entries, LiveBytes: s.LiveBytes, Bytes: s.Bytes, Name: t.name}
}

// find returns the store in which it has set r to key's entry, or nil.
func (t *table) find(key string, r *store.Reading) *edition {
	for {
		s := t.current.Load()
		if s.Find(s.Hash(key), key, r) {
			return s
		}
		if t.current.Load() == s {
			return nil
		}
	}
}

// put stores w, whose hash is that of the store s, if that is not nil.
func (t *table) put(w *store.Write, s *edition) error {
	if err := t.limits.check(w.Key, w.Value, 0); err != nil {
		return err
	}
	for w.Deadline = store.Never; ; s = nil {
		if s == nil {
			s = t.current.Load()
			w.Hash = s.Hash(w.Key)
		}
		err := s.Put(w)
		if s.Settle(); err == nil || !t.wasReplaced(s, err) {
			return err
		}
	}
}

// prefetch returns the present store and key's hash there, for a put that is to follow.
func (t *table) prefetch(key string) (*edition, store.Hash) {
	s := t.current.Load()
	h := s.Hash(key)
	s.Prefetch(h)
	return s, h
}

func (t *table) wasReplaced(s *edition, err error) bool {
	return errors.Is(err, store.ErrClosed) && t.current.Load() != s
}

func (t *table) delete(key string) bool {
	for {
		s := t.current.Load()
		found := s.Delete(s.Hash(key), key, nil, nil)
		if s.Settle(); found || t.current.Load() == s {
			return found
		}
	}
}

// update calls read with key's value, if it has one, and then next, with the key's other
// writers waiting. It stores or deletes as that says.
func (t *table) update(key string, read func(value []byte), next func(found bool) (value []byte, keep bool, err error)) error {
	for {
		s := t.current.Load()
		if done, err := t.updateIn(s, key, read, next); done || err != nil && !t.wasReplaced(s, err) {
			return err
		}
	}
}

// updateIn is not done if it has not called next.
func (t *table) updateIn(s *edition, key string, read func([]byte), next func(bool) ([]byte, bool, error)) (done bool, err error) {
	defer s.Settle()
	w := store.Write{Hash: s.Hash(key), Key: key, Deadline: store.Never}
	if w.Claim, err = s.Claim(w.Hash, true); err != nil {
		return false, err
	}
	defer s.Release(w.Claim)
	var r store.Reading
	found := s.Find(w.Hash, key, &r)
	if found {
		s.Lend(&r, read)
	} else if w.Claim.Outdated() || s.Closed() {
		return false, nil // it may only just have been emptied
	}

	var keep bool
	switch w.Value, keep, err = next(found); {
	case err != nil:
	case !keep:
		s.Delete(w.Hash, key, w.Claim, nil)
	case !found || !s.UseIfSame(&w):
		if err = t.limits.check(key, w.Value, 0); err == nil {
			err = s.Put(&w)
		}
	}
	if t.wasReplaced(s, err) {
		return true, nil
	}
	return true, err
}

func (t *table) load(r io.Reader, types conversions) error {
	if t.current.Load().Closed() {
		return store.ErrClosed
	}
	in, err := openSnapshot(r, types, &t.limits)
	if err != nil {
		return err
	}
	in.begin()
	var s *edition
	var h store.Hash
	prefetch := func(key []byte) { s, h = t.prefetch(store.AsKey(key)) }
	for loaded := 0; ; loaded++ {
		e, ok, err := in.next(prefetch)
		switch {
		case in.Skipped > 0:
			return fmt.Errorf("%w: after %d entries, the snapshot has one with a value of over %d bytes, or a key that is too long", offheap.ErrSize, loaded, t.limits.value)
		case !ok:
			return err
		}
		if err := t.put(&store.Write{Hash: h, Key: store.AsKey(e.Key), Value: e.Value, Restored: true}, s); err != nil {
			return fmt.Errorf("kv: after %d entries of the snapshot: %w", loaded, err)
		}
	}
}
