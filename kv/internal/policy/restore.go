package policy

import (
	"errors"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv/internal/store"
)

// A Restore fills a cache from a snapshot that may not fit. The usual eviction would take
// uses away faster than anyone could add them, and so treat all entries alike. This evicts
// only the least used.
type Restore struct {
	policy *Policy

	floor           int   // entries with fewer uses are left out, and those with as many make room
	sifted, evicted int64 // bytes, since the floor was last looked at
}

// Restore begins one.
func (p *Policy) Restore() *Restore { return &Restore{policy: p} }

// Put stores w, unless the cache is full of better entries, or has become too small for it.
// Settle must follow.
func (s *Restore) Put(w *store.Write) error {
	p, size := s.policy, store.RecordSize(len(w.Key), len(w.Value))
	for w.Uses >= s.floor && p.Store.Takes(size) && p.Store.Short(size) {
		if !p.step(s.makeRoom) {
			break
		}
	}
	if w.Uses < s.floor {
		return nil
	}
	w.Restored = true
	if err := p.put(w, true); !errors.Is(err, offheap.ErrSize) {
		return err
	}
	return nil
}

func (s *Restore) makeRoom(r store.Room) bool {
	p := s.policy
	now := p.Now()
	if progress, done := p.reclaim(r, now, store.Firm); done {
		return progress
	}
	q := store.Young
	young, hasYoung := r.Oldest(store.Young)
	if old, hasOld := r.Oldest(store.Old); hasOld && old < young {
		q = store.Old
	} else if !hasYoung {
		return false
	}
	var rule store.Rule
	for uses := range rule {
		if rule[uses] = uses; uses <= s.floor {
			rule[uses] = evict
		}
	}
	result := r.Sift(q, store.Old, rule, now)
	s.evicted += result.EvictedBytes

	// The floor rises when a whole round finds next to nothing at it.
	if s.sifted += result.EvictedBytes + result.KeptBytes; s.sifted >= p.queued() {
		if s.evicted <= s.sifted/16 {
			s.floor = min(s.floor+1, store.MaxUses)
		}
		s.sifted, s.evicted = 0, 0
	}
	return true
}
