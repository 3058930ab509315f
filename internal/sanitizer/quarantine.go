package sanitizer

import (
	"fmt"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/depot"
)

// recordBytes is about what a record and its share of the table take. It is
// charged to the quarantine, where it outweighs a small block.
const recordBytes = 160

// A quarantine is a queue of freed blocks, oldest first.
type quarantine struct {
	first, last *block
	bytes, most int
}

func (b *block) weight() int { return b.extent + recordBytes }

func (q *quarantine) push(b *block) {
	if q.first == nil {
		q.first = b
	} else {
		q.last.next = b
	}
	q.last = b
	q.bytes += b.weight()
}

func (q *quarantine) pop() *block {
	b := q.first
	if q.first = b.next; q.first == nil {
		q.last = nil
	}
	q.bytes -= b.weight()
	return b
}

// quarantines keeps the kinds of backing apart. So one large block does not push
// out thousands of small ones, and a shortage off heap spares the Go heap's.
type quarantines struct{ small, large, goHeap quarantine }

func newQuarantines(cfg debug.Config, h Heap) (qs quarantines) {
	// Runs of pages get half of a bounded heap, and freed ones only half of that.
	mapped := int64(cfg.QuarantineBytes)
	if h.Limit != 0 {
		mapped = min(mapped, h.Limit/4)
	}
	if h.Static && cfg.Level == debug.Sampled {
		mapped = min(mapped, h.Headroom/4)
	}
	// Small blocks get little. They are many, and once they outgrow the CPU's
	// caches, each takes twice as long.
	qs.small.most = int(mapped / 8)
	qs.large.most = int(mapped) - qs.small.most
	qs.goHeap.most = cfg.QuarantineBytes
	return qs
}

func (qs *quarantines) of(b *block) *quarantine {
	switch {
	case b.home == inGoHeap:
		return &qs.goHeap
	case b.home == inDepot && depot.ClassOf(b.extent).Small():
		return &qs.small
	default:
		return &qs.large
	}
}

// detain puts a block that was just freed in quarantine, and evicts what no longer
// fits there.
func (s *Sanitizer) detain(b *block, found *Findings) {
	q := s.freed.of(b)
	if b.weight() > q.most || !s.seal(b) {
		s.blocks.remove(b)
		s.release(b, found)
		return
	}
	for q.bytes > q.most-b.weight() {
		s.evict(q, found)
	}
	q.push(b)
}

// seal makes an access to a freed block show, and reports whether it could. A block that
// the OS will not guard is poisoned, like one that never had a guard.
func (s *Sanitizer) seal(b *block) bool {
	if open := int(b.end - b.base); b.guarded {
		if b.sealed = s.guards.extend(&b.guard, b.base, open); b.sealed {
			return true
		}
		if s.guards.lift(b.guard, b.base, open) != nil {
			return false
		}
		b.paint() // a marker discards what its page held
	}
	poison.fill(b.bytes())
	return true
}

// evict checks the oldest block of q, and lets its memory be used again.
func (s *Sanitizer) evict(q *quarantine, found *Findings) {
	b := q.pop()
	s.prepareEviction(q.first)
	if damage := b.check(); damage != nil {
		found.Reports = append(found.Reports, damage)
	}
	s.blocks.remove(b)
	s.release(b, found)
}

// worthEvicting reports whether the quarantine might make room for r, which has found none.
func (s *Sanitizer) worthEvicting(r Request) bool {
	return (s.freed.large.first != nil || s.freed.small.first != nil) && !s.heap.Hopeless(r.Size)
}

// evictMapped evicts one block that is off heap, or reports that there is none.
func (s *Sanitizer) evictMapped(found *Findings) bool {
	for _, q := range [...]*quarantine{&s.freed.large, &s.freed.small} {
		if q.first != nil {
			s.evict(q, found)
			return true
		}
	}
	return false
}

// Reclaim empties the quarantine of mapped memory, and reports whether the heap
// gained any. With all set, it lets go of the blocks on the Go heap too.
func (s *Sanitizer) Reclaim(all bool, found *Findings) (gained bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	stuck := s.stuck
	s.stuck = nil
	for _, b := range stuck {
		s.release(b, found)
	}
	held := len(stuck)
	for s.evictMapped(found) {
		held++
	}
	for all && s.freed.goHeap.first != nil {
		s.evict(&s.freed.goHeap, found)
	}
	return held > len(s.stuck)
}

// Stuck returns an error if freed blocks keep their memory because the OS would not
// lift their guards. Reclaim tries again.
func (s *Sanitizer) Stuck() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.stuck) == 0 {
		return nil
	}
	return fmt.Errorf("lifting the guards of %d freed blocks: %w", len(s.stuck), s.whyStuck)
}
