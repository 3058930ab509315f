package kv

import (
	"io"
	"time"

	"github.com/offheap/offheap/kv/internal/snapshot"
	"github.com/offheap/offheap/kv/internal/store"
)

// ErrSnapshot reports that [Cache.Load] was given something that is cut short, damaged,
// from a newer release, or not a snapshot at all.
var ErrSnapshot = snapshot.Err

// Save writes a snapshot of the entries to w. It runs beside other calls and sees the
// entries as [Cache.All] does, holding no lock while it writes.
func (c *Cache) Save(w io.Writer) (err error) {
	out, start := snapshot.NewWriter(w, time.Now()), c.policy.Now()
	c.visit(func(e visited) bool {
		err = out.Add(snapshot.Entry{Key: e.key, Value: e.value, TTL: timeLeft(start, e.deadline), Standing: e.uses})
		return err == nil
	})
	switch {
	case c.policy.Store.Closed(): // entries may be missing, so the snapshot must not look whole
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
func (c *Cache) Load(r io.Reader) error {
	if c.policy.Store.Closed() {
		return store.ErrClosed
	}
	limits := c.limits.Load()
	in, err := snapshot.NewReader(r, limits.key, limits.value)
	if err != nil {
		return err
	}
	start := c.policy.Now() // first, so that a pause here shortens TTLs and does not lengthen them
	age, restore := max(time.Since(in.Saved), 0), c.policy.Restore()
	for {
		e, ok, err := in.Next()
		if !ok {
			return err
		}
		if e.TTL != 0 && e.TTL <= age {
			continue
		}
		w := store.Write{Key: store.AsKey(e.Key), Value: e.Value, Deadline: store.Never, Now: c.policy.Now()}
		w.Hash, w.Uses = c.policy.Store.Hash(w.Key), min(e.Standing, store.MaxUses)
		if e.TTL != 0 {
			w.Deadline = start.After(e.TTL - age)
		}
		err = restore.Put(&w)
		if c.policy.Settle(); err != nil {
			return err
		}
	}
}
