package kv

import (
	"cmp"
	"errors"
	"slices"
	"sync"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv/internal/store"
)

// An edition is a table's store. Once it is replaced, it lasts until the loops over it have ended.
type edition struct {
	store.Store

	// editionsMu guards these.
	loops    int
	formerOf *table // that has it in its list of former editions, or nil
}

// lifetime is what a table knows of its editions. editionsMu guards all but freeing.
type lifetime struct {
	closed bool
	former []*edition // those that were replaced and have yet to be freed
	damage error      // the first that the heap found in one that has been

	freeing sync.RWMutex // read-locked while a former edition is being freed
}

// editionsMu is one lock for all tables, since an edition passes from one to another. It is
// held briefly, and by no call for a single key.
var editionsMu sync.Mutex

func newEdition(heap *core.Heap) *edition {
	e := new(edition)
	e.InitKeeper(heap, int64(mem.SizeOf[edition]()))
	return e
}

// visit calls f with each entry of the present edition, until it returns false. It reports
// false if that was closed meanwhile, so that entries may have been missed.
func (t *table) visit(f func(key, value []byte) bool) (whole bool) {
	editionsMu.Lock()
	e := t.current.Load()
	e.loops++
	editionsMu.Unlock()
	defer func() {
		editionsMu.Lock()
		defer editionsMu.Unlock()
		if e.loops--; e.loops == 0 && e.formerOf != nil {
			go e.formerOf.retire(e)() // a reader does not pay for it
		}
	}()

	e.Keys(func(h store.Hash, key []byte) (more bool) {
		var r store.Reading
		if more = true; e.Find(h, store.AsKey(key), &r) {
			e.Lend(&r, func(value []byte) { more = f(key, value) })
		}
		return more
	})
	return !e.Closed()
}

// retire takes e from the former editions, and returns the function that must free it. It
// needs editionsMu, and that function must not have it.
func (t *table) retire(e *edition) (free func()) {
	t.former, e.formerOf = slices.DeleteFunc(t.former, func(other *edition) bool { return other == e }), nil
	t.freeing.RLock() // close takes the write lock only once there is no former edition
	return func() {
		defer e.Settle()
		defer t.freeing.RUnlock()
		e.Close()
		t.noteDamage(e.TakeDamage())
	}
}

func (t *table) noteDamage(err error) {
	editionsMu.Lock()
	defer editionsMu.Unlock()
	t.damage = cmp.Or(t.damage, err)
}

func (t *table) replace(next *table) error {
	switch {
	case next == t:
		return errors.New("kv: a map cannot replace itself")
	case next.heap != t.heap:
		return errors.New("kv: a map can be replaced only by one on the same heap")
	}
	husk := newEdition(t.heap)
	husk.Close()

	editionsMu.Lock()
	if t.closed || next.closed {
		editionsMu.Unlock()
		return store.ErrClosed
	}
	old := t.current.Swap(next.current.Swap(husk))
	next.closed, t.former, old.formerOf = true, append(t.former, old), t
	defer func() { t.noteDamage(next.close()) }() // last, since it may run an OnFault that closes t
	if old.loops == 0 {
		defer t.retire(old)()
	}
	editionsMu.Unlock()
	return nil
}

func (t *table) close() error {
	editionsMu.Lock()
	editions := append(t.former, t.current.Load())
	for _, e := range t.former {
		e.formerOf = nil
	}
	t.closed, t.former = true, nil
	editionsMu.Unlock()

	roster.Remove(t.heap, &t.stats)
	for _, e := range editions {
		e.Close()
		t.noteDamage(e.TakeDamage())
	}
	t.freeing.Lock()
	t.freeing.Unlock() //nolint:staticcheck // it only waits for the holders
	t.heap.TellPostponed()

	editionsMu.Lock()
	defer editionsMu.Unlock()
	damage := t.damage
	t.damage = nil
	return damage
}
