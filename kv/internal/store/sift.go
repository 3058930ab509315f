package store

import (
	"math"

	"github.com/offheap/offheap/kv/internal/index"
)

// MaxUses is the most uses that an entry's count shows.
const MaxUses = index.MaxUses

// A Rule gives an entry's new count of uses for each present one, or Evict.
type Rule [MaxUses + 1]int

// Evict stands in a Rule for the entries that go.
const Evict = -1

// Sifted is what a call of Sift did.
type Sifted struct {
	KeptBytes, EvictedBytes int64
	Evicted                 []Hash // good until the next call
}

// Oldest returns the stamp of the segment that has been in q longest, and false if q is empty.
func (r Room) Oldest(q Queue) (stamp int64, ok bool) {
	sh, stamp := r.s.oldest(q)
	return stamp, sh != nil
}

func (s *Store) oldest(q Queue) (sh *shard, stamp int64) {
	stamp = math.MaxInt64
	for i := range s.summaries {
		if t := s.summaries[i].oldest[q].Load(); t != 0 && t < stamp {
			sh, stamp = &s.shards[i], t
		}
	}
	return sh, stamp
}

// withOldest calls f with the oldest segment of q, if there is one, and its shard locked.
func (s *Store) withOldest(q Queue, f func(*shard, segmentID)) {
	if sh, _ := s.oldest(q); sh != nil {
		sh.mu.Lock()
		defer sh.mu.Unlock()
		if id := sh.queues[q].oldest; id != 0 {
			f(sh, id)
		}
	}
}

// Behind returns the bytes of the segments that joined q after its oldest.
func (r Room) Behind(q Queue) (n int64) {
	r.s.withOldest(q, func(sh *shard, id segmentID) { n = r.s.queued[q].Load() - int64(sh.segments[id].Size) })
	return n
}

// Requeue moves the oldest segment of one queue to the end of another.
func (r Room) Requeue(from, to Queue) {
	r.s.withOldest(from, func(sh *shard, id segmentID) { sh.requeue(id, to) })
}

func (sh *shard) requeue(id segmentID, to Queue) {
	sh.dequeue(id)
	sh.enqueue(id, to)
}

// Sift is Requeue that first removes the segment's expired entries, and applies a rule to
// the others. It moves no record, so it needs no memory: compaction follows if that is worth it.
func (r Room) Sift(from, to Queue, rule Rule, now Instant) Sifted {
	result := Sifted{Evicted: r.s.evicted[:0]}
	r.s.withOldest(from, func(sh *shard, id segmentID) {
		sh.walkSlots(id, func(h Hash, at index.Slot, record Record) bool {
			switch uses := rule[at.Uses()]; {
			case record.Deadline() <= now:
				sh.lose(h, at, true)
			case uses == Evict:
				result.EvictedBytes += int64(record.size())
				result.Evicted = append(result.Evicted, h)
				sh.lose(h, at, false)
			default:
				result.KeptBytes += int64(record.size())
				at.SetUses(uses)
			}
			return true
		})
		if result.KeptBytes > 0 {
			sh.requeue(id, to)
			sh.noteWaste(id)
		}
	})
	r.s.evicted = result.Evicted
	r.s.sifted += result.KeptBytes
	if r.s.barren += result.KeptBytes; result.EvictedBytes > 0 {
		r.s.barren = 0
	}
	return result
}

// SealAll puts the open segments in their queues, and reports whether there were any.
func (r Room) SealAll() (sealed bool) {
	for i := range r.s.shards {
		sh := &r.s.shards[i]
		sh.mu.Lock()
		for q := range queues {
			sealed = sh.seal(q) || sealed
		}
		sh.mu.Unlock()
	}
	return sealed
}

// NextExpiry returns a time before which no entry expires.
func (s *Store) NextExpiry() Instant {
	_, expiry := s.earliest()
	return expiry
}

func (s *Store) earliest() (sh *shard, expiry Instant) {
	expiry = Never
	for i := range s.summaries {
		if t := Instant(s.summaries[i].expiry.Load()); t < expiry {
			sh, expiry = &s.shards[i], t
		}
	}
	return sh, expiry
}

// Expire removes the expired entries of the segment with the earliest deadline. It reports
// false if that is after now.
func (r Room) Expire(now Instant) bool {
	sh, expiry := r.s.earliest()
	if expiry > now {
		return false
	}
	sh.mu.Lock()
	defer sh.mu.Unlock()
	var id segmentID
	first, others := Never, Never
	for i := range sh.segments {
		if t := sh.segments[i].expiry; t < first {
			id, first, others = segmentID(i), t, first
		} else {
			others = min(others, t)
		}
	}
	if first <= now {
		first = sh.expire(id, now)
	}
	sh.summary.expiry.Store(int64(min(first, others)))
	return true
}

// expire removes a segment's expired entries, and returns the earliest deadline of the rest.
func (sh *shard) expire(id segmentID, now Instant) (next Instant) {
	next = Never
	sh.walk(id, func(p place, r Record) bool {
		if deadline := r.Deadline(); deadline > now {
			next = min(next, deadline)
		} else {
			h := sh.store.hashOf(r)
			sh.lose(h, sh.slotOf(h, p), true)
		}
		return true
	})
	sh.segments[id].expiry = next
	sh.noteWaste(id)
	return next
}
