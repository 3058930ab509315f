package kv

import (
	"io"
	"time"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/snapshot"
	"github.com/offheap/offheap/kv/internal/store"
)

// ErrSnapshot is the error that Load returns for a snapshot that is truncated, damaged, in a newer
// format or of incompatible types, and for data that is not a snapshot.
var ErrSnapshot = snapshot.Err

// Save writes a snapshot of the entries to w, for [Cache.Load]. It holds no lock while it writes,
// so the cache stays in use. The snapshot has the entries that [Cache.All] would yield.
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

// Load adds the entries of a snapshot as it reads them from r. The cache may be in use meanwhile.
// The time since Save, by the wall clock, is subtracted from each TTL. Load skips an entry that has
// expired, that is too large for this cache, or whose key is already in it. If the rest do not all
// fit, it keeps those that were used most.
//
// Each entry is checked before it is stored. After an error such as [ErrSnapshot], the good entries
// that came before it stay in the cache. Load may read past the end of the snapshot.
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
