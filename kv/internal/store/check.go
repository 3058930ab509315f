package store

import (
	"fmt"

	"github.com/offheap/offheap/internal/mem"
)

// A census is the bytes that a store's blocks come to.
type census struct {
	used   int64
	queued [queues]int64
}

// Check recounts all that a quiet store keeps count of, and returns the first mismatch.
// The policy has so many blocks of n bytes.
func (r Room) Check(blocks, n int) error {
	s, b := r.s, &r.s.budget
	lent, brief := s.held()
	total := census{used: int64(blocks)*b.footprint(n) + lent + brief}
	for i := range s.shards {
		if err := s.shards[i].check(&total); err != nil {
			return fmt.Errorf("shard %d: %w", i, err)
		}
	}
	counted := census{b.used.Load(), [queues]int64{s.Queued(Young), s.Queued(Old)}}
	if total != counted || total.used-lent > b.capacity.Load() {
		return fmt.Errorf("the blocks come to %+v, but the counts are %+v, and the capacity is %d", total, counted, b.capacity.Load())
	}
	return nil
}

// check takes the lock.
func (sh *shard) check(total *census) error {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	b := &sh.store.budget
	total.used += int64(sh.index.Pages()) * b.footprint(minSegment)
	listed := map[segmentID]bool{}
	for q, list := range sh.queues {
		if sh.summary.oldest[q].Load() != sh.segments[list.oldest].stamp {
			return fmt.Errorf("the summary does not show the oldest segment of queue %d", q)
		}
		listed[list.open] = true
		for id := list.oldest; id != 0; id = sh.segments[id].newer {
			listed[id] = true
			total.queued[q] += int64(sh.segments[id].Size)
		}
	}

	var records int
	var live, dead int64
	for i, g := range sh.segments {
		if g.Addr == 0 {
			continue
		}
		id := segmentID(i)
		total.used += b.footprint(g.Size)
		found, sound := 0, listed[id] && g.end <= g.Size && g.removed <= g.end-g.live && int64(g.expiry) >= sh.summary.expiry.Load()
		sh.walk(id, func(p place, r Record) bool {
			key, _ := r.Contents()
			at, indexed := sh.find(sh.store.hashOf(r), mem.String(key))
			sound = sound && indexed == r && at.Place() == p && r.Deadline() >= g.expiry
			found += r.size()
			records++
			return true
		})
		if !sound || found != g.live || found == 0 {
			return fmt.Errorf("segment %d is %+v, and has %d live bytes; listed, indexed and in time: %v", id, g, found, sound)
		}
		live, dead = live+int64(g.live), dead+int64(g.end-g.live)
	}
	if records != sh.index.Len() || live != sh.live || dead != sh.dead {
		return fmt.Errorf("%d records, %d live and %d dead bytes are counted as %d, %d and %d", records, live, dead, sh.index.Len(), sh.live, sh.dead)
	}
	return nil
}

// Stall locks every shard until resume is called. It is for tests.
func (s *Store) Stall() (resume func()) {
	for i := range s.shards {
		s.shards[i].mu.Lock()
	}
	return func() {
		for i := range s.shards {
			s.shards[i].mu.Unlock()
		}
	}
}
