package store

import (
	"bytes"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/hazard"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A Reading is an entry that a reader has found. It stays as it is until [Store.Done].
type Reading struct {
	Record Record
	Value  []byte
	Lane   *hazard.Lane // for the reader's counts; set even if nothing is found
	Slot   index.Slot   // good until Lend
	guard  *hazard.Slot
}

// recordPrefetch is how much of a record is fetched at once, before its length is known.
const recordPrefetch = 128

// Find sets r to key's entry, expired or not, and reports whether there is one. It takes no
// lock and writes only to its processor's lane. If a writer retires a block of the shard
// or moves a slot meanwhile, it starts again.
func (s *Store) Find(h Hash, key string, r *Reading) bool {
	sh, lane := s.shardOf(h), s.readers.Lane()
	for r.Lane = lane; ; s.Done(r) {
		version := sh.index.Version()
		page := sh.index.PageOf(h)
		if page == 0 {
			sh.order.Acquire()
			return false
		}
		racing.Pause()
		guard := lane.TryEnter(uintptr(page))
		if guard == nil {
			guard = s.readers.Enter(lane, uintptr(page))
		}
		r.guard = guard

		// A block may be freed before it is named, so each is used only if the version holds afterwards.
	search:
		for n, left := h.Home(), index.Buckets; sh.index.Version() == version; n = index.Next(n) {
			racing.Pause()
			b := page.Bucket(n)
			for set := b.Match(h); set != 0; set &= set - 1 {
				at := index.Slot{Bucket: b, I: set.First()}
				racing.Pause()
				p := at.Place()
				racing.Pause()
				segment := (*sh.addrs.Load())[segmentOf(p)].Load()
				record := Record(segment + offsetOf(p))
				mem.Prefetch(uintptr(record), recordPrefetch)
				racing.Pause()
				if guard.Protect(segment); sh.index.Version() != version {
					break search
				}
				racing.Pause()
				sh.order.Acquire() // before the record is read, since it may lie on the Go heap
				if k, v, end := record.layout(); string(record.bytes(k, v-k)) == key {
					r.Record, r.Value, r.Slot = record, record.bytes(0, end)[v:], at
					return true
				}
			}
			if left--; (left == 0 || !b.Passed()) && sh.index.Version() == version {
				sh.order.Acquire()
				s.Done(r)
				return false
			}
		}
	}
}

// Lend notes that r's value may be kept for any time before Done. Its Slot is no longer good.
func (r *Reading) Lend() { r.guard.Lend() }

// Done ends a reading.
func (s *Store) Done(r *Reading) {
	if r.guard.Leave() {
		s.repay(r.guard)
	}
}

func (s *Store) repay(guard *hazard.Slot) {
	s.readers.Settle(guard)
	s.budget.supply.Heap.TellPostponed()
}

// UseIfSame counts a use of w's entry if storing w would change nothing, and reports whether it would not.
func (s *Store) UseIfSame(w *Write) bool {
	var r Reading
	if !s.Find(w.Hash, w.Key, &r) {
		return false
	}
	defer s.Done(&r)
	same := r.Record.Deadline() == w.Deadline && bytes.Equal(r.Value, w.Value)
	if same {
		r.Slot.CountUse()
	}
	return same
}

// DropExpired removes key's entry if its deadline is not after now. It is for a reader, so
// it does nothing if a writer has the shard.
func (s *Store) DropExpired(h Hash, key string, now Instant) {
	sh := s.shardOf(h)
	if !sh.mu.TryLock() {
		return
	}
	if at, r := sh.find(h, key); r != 0 && r.Deadline() <= now {
		sh.noteWaste(sh.lose(h, at, true))
	}
	sh.mu.Unlock()
	s.budget.supply.Heap.TellPostponed()
}
