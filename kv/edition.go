package kv

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv/internal/store"
)

// An edition is a table's contents. Once it is replaced, it lasts until the loops over it have ended.
type edition[C contents] struct {
	contents C
	_        [64]byte     // every call loads the field above
	users    atomic.Int64 // its loops, and 1 until it is replaced
	formerOf *table[C]    // that has it in its list of former editions, or nil; editionsMu guards it
}

// lifetime is what a table knows of its editions. editionsMu guards all but freeing.
type lifetime[C contents] struct {
	closed bool
	former []*edition[C] // those that were replaced and have yet to be freed
	damage error         // the first that the heap found in one that has been

	freeing sync.RWMutex // read-locked while a former edition is being freed
}

// editionsMu is one lock for all tables, since an edition passes from one to another. It is
// held briefly, and only for a Replace or a Close.
var editionsMu sync.Mutex

func (t *table[C]) newEdition() *edition[C] {
	e := &edition[C]{contents: t.open(t.supply)}
	e.users.Store(1)
	return e
}

// pin returns the present edition, which Replace will not free before unpin. Close does not wait for it.
func (t *table[C]) pin() *edition[C] {
	for {
		e := t.current.Load()
		if n := e.users.Load(); n > 0 && e.users.CompareAndSwap(n, n+1) {
			return e
		}
	}
}

func (e *edition[C]) unpin() {
	if e.users.Add(-1) == 0 {
		go e.retire() // a reader does not pay for it
	}
}

// retire frees a former edition, unless its table's Close has taken that over.
func (e *edition[C]) retire() {
	editionsMu.Lock()
	t := e.formerOf
	if t == nil {
		editionsMu.Unlock()
		return
	}
	t.former, e.formerOf = slices.DeleteFunc(t.former, func(other *edition[C]) bool { return other == e }), nil
	t.freeing.RLock() // close takes the write lock only once there is no former edition
	editionsMu.Unlock()

	defer e.contents.Settle()
	defer t.freeing.RUnlock()
	t.free(e)
}

func (t *table[C]) free(e *edition[C]) {
	e.contents.Close()
	t.noteDamage(e.contents.TakeDamage())
}

func (t *table[C]) noteDamage(err error) {
	editionsMu.Lock()
	defer editionsMu.Unlock()
	t.damage = cmp.Or(t.damage, err)
}

var errNilMap = errors.New("kv: Replace needs a map, but got nil")

func (t *table[C]) replace(next *table[C]) error {
	switch {
	case next == t:
		return errors.New("kv: a map cannot replace itself")
	case next.supply.Heap != t.supply.Heap:
		return errors.New("kv: a map can be replaced only by one on the same heap")
	case next.supply.Account != t.supply.Account:
		return errors.New("kv: a map can be replaced only by one with the same Account")
	}
	husk := t.newEdition()
	husk.contents.Close()

	editionsMu.Lock()
	if t.closed || next.closed {
		editionsMu.Unlock()
		return store.ErrClosed
	}
	old := t.current.Swap(next.current.Swap(husk))
	next.closed, t.former, old.formerOf = true, append(t.former, old), t
	editionsMu.Unlock()

	if old.users.Add(-1) == 0 {
		old.retire()
	}
	t.noteDamage(next.close()) // last, since it may run an OnFault that closes t
	return nil
}

func (t *table[C]) close() error {
	editionsMu.Lock()
	editions := append(t.former, t.current.Load())
	for _, e := range t.former {
		e.formerOf = nil
	}
	t.closed, t.former = true, nil
	editionsMu.Unlock()

	roster.Remove(t.supply.Heap, &t.stats)
	for _, e := range editions {
		t.free(e)
	}
	t.freeing.Lock()
	t.freeing.Unlock() //nolint:staticcheck // it only waits for the holders
	t.supply.Heap.TellPostponed()

	editionsMu.Lock()
	defer editionsMu.Unlock()
	damage := t.damage
	t.damage = nil
	return damage
}
