package store

import "github.com/offheap/offheap/kv/internal/index"

// A waste rates a segment for compaction, in 64ths: the share of its bytes that are dead.
//
// A byte that was removed counts four times. The room of an entry that is gone should be
// used before another is evicted, even at the price of moving fifteen for each. To pay that
// for every overwrite would make a full store too slow.
type waste = int32

// worthCompacting is the waste from which a full store compacts a segment, and evicts nothing.
const worthCompacting waste = 16

func (g *segment) waste() waste {
	if g.stamp == 0 || g.live == g.end {
		return 0
	}
	return waste(64 * (g.end - g.live + 3*g.removed) / g.end) // only shared segments are partly dead
}

// noteWaste follows the death of records in a segment, which may be gone.
func (sh *shard) noteWaste(id segmentID) {
	if w := sh.segments[id].waste(); w >= worthCompacting && w >= sh.summary.waste.Load()+4 {
		sh.summary.waste.Store(w)
	}
}

// mostWasteful returns the segment with the highest waste, or 0 if none is worth compacting.
// The summary gets the waste of the next.
func (sh *shard) mostWasteful() (id segmentID) {
	var first, second waste
	for i := range sh.segments {
		switch w := sh.segments[i].waste(); {
		case w < worthCompacting:
		case w > first:
			id, first, second = segmentID(i), w, first
		default:
			second = max(second, w)
		}
	}
	sh.summary.waste.Store(second)
	return id
}

// bloated reports whether the shard should compact even though the store has room. A cache, which
// has a cap, allows more dead bytes, and a small one yet more: that halves the work of compaction.
func (sh *shard) bloated() bool {
	allowed := sh.live / 5
	if sh.store.budget.keeper == nil {
		allowed = sh.live/4 + min(sh.live/4, 512<<10)
	}
	allowed += int64(sh.store.geometry.Load().base)
	return sh.dead > allowed && sh.summary.waste.Load() != 0
}

// afterRemoval lets the writer that made a dead record pay for packing the live ones. In a
// full store that is left to whoever makes room.
func (sh *shard) afterRemoval(id segmentID) {
	if sh.noteWaste(id); sh.untidy || !sh.bloated() {
		return
	}
	if sh.store.budget.tight.Load() || !sh.compact(sh.mostWasteful(), ordinary) {
		sh.untidy = true
		sh.store.policy.Untidy()
	}
}

// compact moves a segment's live records to the open segment of its queue, which frees it.
// That takes one new segment at most, and no larger one. It reports false if it was refused that.
func (sh *shard) compact(id segmentID, r rank) (ok bool) {
	ok = true
	sh.walkSlots(id, func(_ Hash, at index.Slot, record Record) bool {
		from, n := &sh.segments[id], record.size()
		to := sh.openPlace(from.queue, n)
		if to == 0 {
			g := sh.store.geometry.Load()
			size := min(from.Size, max(g.segmentFor(n), g.segmentHolding(from.live)))
			if r == compacting && sh.store.budget.keeper != nil {
				size = from.Size // a full heap will have room for just that
			}
			var err error
			if to, err = sh.open(from.queue, size, r); err != nil {
				sh.noteWaste(id)
				ok = false
				return false
			}
		}
		copy(sh.record(to).bytes(0, n), record.bytes(0, n))
		sh.extend(to, n, record.Deadline())
		sh.order.Release()
		was := at.Place()
		at.MoveTo(to)
		sh.kill(was, false)
		return true
	})
	return ok
}

// A Compaction is the outcome of an attempt at one.
type Compaction uint8

// The outcomes.
const (
	Needless Compaction = iota // no segment is worth it
	Progress
	Stuck // there is no block to move the records to
)

// Compact frees the most wasteful segment of all. With evict it is never stuck: it evicts
// the entries that it cannot move.
func (r Room) Compact(evict bool) Compaction {
	var sh *shard
	var most waste
	for i := range r.s.summaries {
		if w := r.s.summaries[i].waste.Load(); w > most {
			sh, most = &r.s.shards[i], w
		}
	}
	if sh == nil {
		return Needless
	}
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return sh.compactOrEvict(evict)
}

func (sh *shard) compactOrEvict(evict bool) Compaction {
	id := sh.mostWasteful()
	if sh.compact(id, compacting) {
		return Progress
	}
	if !evict {
		return Stuck
	}
	sh.walkSlots(id, func(h Hash, at index.Slot, _ Record) bool {
		sh.lose(h, at, false)
		return true
	})
	return Progress
}

// Tidy is Compact for memory that should go back to the heap: it works only on a shard that
// has much of it.
func (r Room) Tidy(shard int, evict bool) Compaction {
	sh := &r.s.shards[shard]
	sh.mu.Lock()
	defer sh.mu.Unlock()
	if sh.untidy = false; !sh.bloated() {
		return Needless
	}
	r.s.budget.regrow() // the heap may have room again
	return sh.compactOrEvict(evict)
}
