package kv

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv/internal/snapshot"
	"github.com/offheap/offheap/kv/internal/store"
	"github.com/offheap/offheap/kv/internal/supply"
)

// contents are a map's packed keys and values: a store for a Map, and a tree for a SortedMap.
type contents interface {
	Usage() (entries, liveBytes, bytes int64)
	Clear()
	Close()
	Closed() bool
	TakeDamage() error
	Settle() // must follow each change, with no lock held
}

// A table is all that the two kinds of map share: contents that Replace can exchange for others.
//
// A call that began on the old contents may find them emptied. So one that finds nothing there, or
// finds them closed, looks whether they are still the table's. A write that succeeds there has
// come just before the exchange.
type table[C contents] struct {
	current atomic.Pointer[edition[C]]
	supply  supply.Supply
	limits  limits
	name    string
	open    func(supply.Supply) C
	stats   func() MapStats // for the heap's roster

	lifetime[C]
}

const defaultMaxValueBytes = 64 << 20

func (t *table[C]) init(h *offheap.Heap, cfg MapConfig, open func(supply.Supply) C) (err error) {
	if t.supply, err = supplyOf(h, cfg.Account); err != nil {
		return err
	}
	if cfg.MaxValueBytes < 0 || cfg.MaxValueBytes > mem.MaxSize/2 {
		return fmt.Errorf("%w: kv.MapConfig.MaxValueBytes is %d, but must be from 0 to %d", offheap.ErrSize, cfg.MaxValueBytes, mem.MaxSize/2)
	}
	t.limits = limits{key: store.MaxKey, value: int(cmp.Or(cfg.MaxValueBytes, defaultMaxValueBytes))}
	t.name, t.open, t.stats = cfg.Name, open, t.readStats
	t.current.Store(t.newEdition())
	roster.Add(t.supply.Heap, &t.stats)
	return nil
}

func (t *table[C]) readStats() MapStats {
	s := MapStats{Name: t.name}
	s.Entries, s.LiveBytes, s.Bytes = t.current.Load().contents.Usage()
	return s
}

// wasReplaced reports whether e gave err only because it is no longer the table's.
func (t *table[C]) wasReplaced(e *edition[C], err error) bool {
	return err != nil && errors.Is(err, offheap.ErrClosed) && t.current.Load() != e
}

func (t *table[C]) clear() {
	c := t.current.Load().contents
	c.Clear()
	c.Settle()
}

// save writes the entries that visit gives, whose keys are as in a snapshot.
func (t *table[C]) save(w io.Writer, types *snapshot.Types, visit func(c C, add func(key, value []byte) bool)) (err error) {
	out, e := snapshot.NewWriter(w, time.Now(), types), t.pin()
	defer e.unpin()
	visit(e.contents, func(key, value []byte) bool {
		err = out.Add(snapshot.Entry{Key: key, Value: value})
		return err == nil
	})
	return endSnapshot(out, !e.contents.Closed(), err)
}

// load calls put with each entry of a snapshot. Unless early is nil, it gets the key first.
func (t *table[C]) load(r io.Reader, types conversions, early func(key []byte), put func(key, value []byte) error) error {
	if t.current.Load().contents.Closed() {
		return store.ErrClosed
	}
	in, err := openSnapshot(r, types, &t.limits)
	if err != nil {
		return err
	}
	in.begin()
	for loaded := 0; ; loaded++ {
		e, ok, err := in.next(early)
		switch {
		case in.Skipped > 0:
			return fmt.Errorf("%w: after %d entries, the snapshot has one with a value of over %d bytes, or a key that is too long", offheap.ErrSize, loaded, t.limits.value)
		case !ok:
			return err
		}
		if err := put(e.Key, e.Value); err != nil {
			return fmt.Errorf("kv: after %d entries of the snapshot: %w", loaded, err)
		}
	}
}
