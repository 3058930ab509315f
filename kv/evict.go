package kv

import (
	"errors"
	"fmt"
	"math"
	"runtime"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/slab"
)

const (
	// probationShare is the part of the log, as a divisor, that is kept for new keys.
	probationShare = 10

	// deadShare is the part of the log that may be dead before room is made by
	// compacting instead of evicting.
	deadShare = 6

	// maxRescue is how many bytes of entries in use one Set will move, beyond four
	// times its own size, before it evicts them instead. It bounds that Set's time.
	maxRescue = 8 << 20

	// maxFutile is how many bytes one Set will evict, beyond twice its own size, for a
	// heap that keeps refusing.
	maxFutile = 1 << 20

	// maxYields bounds the wait for memory that other calls are about to let go of.
	maxYields = 1 << 20
)

var errNoRoom = fmt.Errorf("%w: the cache has nothing left to evict; Views may be holding its memory", offheap.ErrExhausted)

// A summary is what a shard tells the others, so that they can choose where to evict
// without locking it. It is renewed as segments come and go.
type summary struct {
	oldest [queues]atomic.Uint64 // when each queue's oldest segment was born; 0 if empty
	dead   atomic.Int64
}

func (s *shard) publish() {
	for q := range s.queues {
		s.summary.oldest[q].Store(s.segments[s.queues[q].oldest].born)
	}
	s.summary.dead.Store(s.dead)
}

// A target says which of a shard's segments to empty.
type target uint8

const (
	oldestOnProbation = target(probation)
	oldestProtected   = target(protected)
	deadest           = target(queues) // its live records all stay
	unfinished        = deadest + 1    // only the one that the hand is in
)

// A hand is emptying a segment, from its start.
type hand struct {
	segment    segmentID
	compacting bool
}

// An effort bounds the work of advancing a hand. Each figure is bytes that are left.
type effort struct {
	scan   int // of records to look at
	gain   int // of records to be rid of
	rescue int // of records to move; then those in use are evicted too
	spare  block
}

func (e *effort) spent() bool { return e.scan <= 0 || e.gain <= 0 }

// chooseVictim returns where room is best made, or nil if the cache is empty.
func (c *Cache) chooseVictim() (*shard, target) {
	var (
		oldest         [queues]*shard
		born           = [queues]uint64{math.MaxUint64, math.MaxUint64}
		worst          *shard
		dead, mostDead int64
	)
	for i := range c.summaries {
		summary := &c.summaries[i]
		for q := range queues {
			if b := summary.oldest[q].Load(); b != 0 && b < born[q] {
				oldest[q], born[q] = &c.shards[i], b
			}
		}
		d := summary.dead.Load()
		if dead += d; d > mostDead {
			worst, mostDead = &c.shards[i], d
		}
	}
	onProbation := c.queued[probation].Load()
	switch all := onProbation + c.queued[protected].Load(); {
	case worst != nil && dead > all/deadShare:
		return worst, deadest
	case oldest[protected] == nil, oldest[probation] != nil && onProbation > all/probationShare:
		return oldest[probation], oldestOnProbation
	default:
		return oldest[protected], oldestProtected
	}
}

// reclaim works on the segment that is being emptied, or on the next, until that is
// gone or e is spent. It returns false if the cache is empty.
func (c *Cache) reclaim(e *effort) bool {
	s, t := c.victim.Load(), unfinished
	if s == nil {
		if s, t = c.chooseVictim(); s == nil {
			return false
		}
		c.victim.Store(s)
	}
	if done, _ := s.drive(t, e); done {
		c.victim.CompareAndSwap(s, nil)
	}
	return true
}

// drive calls advance with the blocks that it asks for. If one is refused, the records
// that would have moved there are evicted. It must not have the lock.
func (s *shard) drive(t target, e *effort) (done, refused bool) {
	b, withheld := &s.cache.budget, 0
	defer func() {
		e.rescue += withheld
		b.free(e.spare.take())
	}()
	for ; ; t = unfinished {
		need, done := s.advance(t, e)
		if need == 0 {
			return done, refused
		}
		b.free(e.spare.take())
		if e.spare = b.tryAlloc(need); e.spare.addr == 0 {
			refused, withheld, e.rescue = true, e.rescue, 0
		}
	}
}

// keepPace makes a little more room than a write of n bytes takes, so that no write
// has to empty a whole segment.
func (c *Cache) keepPace(n int) {
	c.reclaim(&effort{scan: 6 * n, gain: n + n/2, rescue: math.MaxInt})
}

// acquire returns a block of n bytes, evicting if it must. With piecemeal it keeps what
// it frees from other writers, which only one caller at a time may do.
func (c *Cache) acquire(n int, piecemeal bool) (block, error) {
	var (
		b        = &c.budget
		cost     = footprint(n)
		reserved int64
		e        = effort{rescue: maxRescue + 4*min(n, math.MaxInt/8)}
		floor    = int64(-1) // once the heap has refused: where evicting becomes futile
	)
	defer func() { b.unreserve(reserved) }()
	for yields := 0; yields < maxYields && !c.closed.Load(); {
		keep := b.segment.Load() // for the hand to move records to
		if held, briefly := c.held(cost + keep); held {
			if !briefly {
				break
			}
			yields++
			runtime.Gosched()
			continue
		}
		least := cost
		if piecemeal {
			least = 1
		}
		if reserved += b.reserve(least, cost-reserved, keep); reserved == cost {
			reserved = 0
			blk, err := b.alloc(n)
			if !errors.Is(err, offheap.ErrExhausted) {
				return blk, err
			}
			used := b.used.Load()
			if floor < 0 {
				floor = c.futileAt(used, n)
			}
			if used <= floor || c.isEmpty() {
				b.raise()
				return block{}, fmt.Errorf("kv: evicting made no room in the heap: %w", err)
			}
			continue
		}
		e.scan, e.gain = math.MaxInt, math.MaxInt
		switch {
		case b.lowered() && b.stranded.Load()+cost+keep > b.ceiling.Load()/2 && floor < 0:
			b.raise() // ask the heap again before evicting that much
		case c.reclaim(&e):
		case b.lowered():
			b.raise()
		default:
			yields++
			runtime.Gosched()
		}
	}
	if c.closed.Load() {
		return block{}, errClosed
	}
	return block{}, errNoRoom
}

// futileAt returns how far a cache that has used bytes should shrink for a block of n
// bytes that the heap has refused.
func (c *Cache) futileAt(used int64, n int) int64 {
	heap := c.budget.heap.Totals()
	others := heap.LiveBytes - heap.FallbackBytes - max(used, c.budget.used.Load())
	switch {
	case heap.Limit != 0 && others+int64(n+c.segment) > heap.Limit:
		return math.MaxInt64 // with an index page, it would not fit if the cache were empty
	case heap.Limit != 0 && c.segment <= slab.MaxSize:
		return 0 // segments share slabs, and many may have to go before one comes free
	default:
		return max(used-2*footprint(n)-maxFutile, 0)
	}
}

// held reports whether readers hold so much that n bytes and an index page would not fit
// even in an empty cache, and whether any of them is only a Get.
func (c *Cache) held(n int64) (held, briefly bool) {
	briefly = c.copying.Load() > 0
	held = c.budget.stranded.Load()+n+footprint(c.segment) > c.budget.capacity
	return held, briefly || c.copying.Load() > 0
}

func (c *Cache) isEmpty() bool { return c.queued[probation].Load()+c.queued[protected].Load() == 0 }

// advance moves the shard's hand, first putting it on t if it is idle. It returns the
// size of the block that it needs in e.spare, if any, and whether the hand is idle
// again. It takes the lock.
func (s *shard) advance(t target, e *effort) (need int, done bool) {
	s.mu.Lock()
	defer s.unlock()
	if s.hand.segment == 0 {
		s.aim(t)
	}
	for s.hand.segment != 0 && need == 0 && !e.spent() {
		need = s.step(e)
	}
	if s.hand.segment != 0 {
		return need, false
	}
	if s.index.oversized() {
		s.shrinkIndex()
	}
	return 0, true
}

func (s *shard) aim(t target) {
	switch t {
	case unfinished:
		return
	case deadest:
		s.hand = hand{s.deadest(), true}
		s.publish()
	default:
		s.hand = hand{segment: s.queues[t].oldest}
	}
	s.seal(s.hand.segment)
}

// step deals with the record under the hand, or returns the size of a block that it needs.
func (s *shard) step(e *effort) (need int) {
	id := s.hand.segment
	g := &s.segments[id]
	p := placeAt(id, g.start)
	r := s.record(p)
	size, uses := r.size(), r.uses()

	switch stays := s.hand.compacting || uses > 0; {
	case !r.live():
		g.start += size
		e.gain -= size
	case !stays || e.rescue <= 0 || !s.hasFreeID():
		g.start += size
		e.gain -= size
		s.evict(p)
	default:
		to := g.queue
		if !s.hand.compacting {
			to, uses = protected, uses-1
		}
		if !s.move(p, to, uses, &e.spare) {
			return s.segments[id].size
		}
		e.rescue -= size
	}
	e.scan -= size
	return 0
}

func (s *shard) evict(p place) {
	h, at := s.locate(p)
	if s.cache.passed(s.record(p).deadline()) {
		s.expirations++
	} else {
		s.evictions++
		if s.segments[p.segment()].queue == probation {
			s.index.addGhost(h)
		}
	}
	s.remove(h, at)
}

// move takes the first record of a segment, at p, to the end of q. It fails if it needs
// a spare block as large as that segment.
func (s *shard) move(p place, q queueID, uses int, spare *block) (ok bool) {
	id, r := p.segment(), s.record(p)
	if s.segments[id].solo {
		r.setUses(uses)
		s.dequeue(id)
		s.enqueue(id, q)
		return true
	}
	size := r.size()
	to, ok := s.nextPlace(q, size, s.segments[id].size, spare)
	if !ok {
		return false
	}
	moved := s.record(to)
	copy(moved.bytes(0, size), r.bytes(0, size))
	moved.setUses(uses)
	s.extend(to, size, r.deadline())
	_, at := s.locate(p)
	at.moveTo(to)
	s.segments[id].start += size
	s.kill(p)
	return true
}
