package kv

import (
	"io"
	"time"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/snapshot"
	"github.com/offheap/offheap/kv/internal/store"
)

// ErrSnapshot reports that Load was given something that is cut short, damaged, from a
// newer release, of types that do not fit, or not a snapshot at all.
var ErrSnapshot = snapshot.Err

// Save writes a snapshot of the entries to w. It runs beside other calls and sees the
// entries as [Cache.All] does, holding no lock while it writes.
func (c *Cache) Save(w io.Writer) error { return c.save(w, nil) }

func (c *Cache) save(w io.Writer, types *snapshot.Types) (err error) {
	out, start := snapshot.NewWriter(w, time.Now(), types), c.policy.Now()
	c.visit(func(e visited) bool {
		err = out.Add(snapshot.Entry{Key: e.key, Value: e.value, TTL: timeLeft(start, e.deadline), Standing: e.uses})
		return err == nil
	})
	return endSnapshot(out, !c.policy.Store.Closed(), err)
}

// endSnapshot finishes one, unless a write has failed, or a Close may have left it without some entries.
func endSnapshot(out *snapshot.Writer, whole bool, err error) error {
	switch {
	case !whole:
		return store.ErrClosed
	case err != nil:
		return err
	default:
		return out.End()
	}
}

// Load adds the entries of a snapshot, as it reads them, and may run beside other calls.
// The time since Save, by the wall clock, counts against each TTL. It leaves out an
// entry that has expired, is too large for this cache, or whose key is here already.
// If the rest do not all fit, those that were used most are kept.
//
// Each entry is checked before it is stored, so after an error, such as [ErrSnapshot],
// the cache has the sound entries that came before it. Load may read past the
// snapshot's end.
func (c *Cache) Load(r io.Reader) error { return c.load(r, nil) }

// load reads a typed snapshot, unless types is nil.
func (c *Cache) load(r io.Reader, types conversions) error {
	if c.policy.Store.Closed() {
		return store.ErrClosed
	}
	in, err := openSnapshot(r, types, c.limits.Load())
	if err != nil {
		return err
	}
	start := c.policy.Now()
	in.begin() // second, so that a pause here shortens TTLs and does not lengthen them
	for restore := c.policy.Restore(); ; {
		e, ok, err := in.next(nil)
		if !ok {
			return err
		}
		w := store.Write{Key: mem.String(e.Key), Value: e.Value, Deadline: store.Never, Now: c.policy.Now()}
		w.Hash, w.Uses = c.policy.Store.Hash(w.Key), min(e.Standing, store.MaxUses)
		if e.TTL != 0 {
			w.Deadline = start.After(e.TTL)
		}
		err = restore.Put(&w)
		if c.policy.Settle(); err != nil {
			return err
		}
	}
}
