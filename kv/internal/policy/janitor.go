package kv

import (
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/internal/clock"
)

const (
	// Between sweeps the janitor rests for restFactor times as long as the last one
	// took, within these bounds.
	restFactor       = 20
	minRest, maxRest = 500 * time.Millisecond, 30 * time.Second

	// maxWait bounds the wait for a deadline, which across the edge of a synctest bubble
	// is decades.
	maxWait = time.Hour

	// overdue is how late a sweep is before it is taken to be set on another clock.
	overdue = time.Minute
)

// A janitor decides when the cache is swept. With nothing to do it has no timer.
type janitor struct {
	alarm clock.Alarm
	rest  atomic.Int64 // a Duration
	due   atomic.Int64 // an instant; never while the alarm is not set

	mu      sync.Mutex // for changing due and the alarm together
	stopped bool
}

// schedule makes sure of a sweep soon after the given deadline.
func (j *janitor) schedule(now, deadline instant) {
	if deadline == never {
		return
	}
	at := min(max(deadline, now+instant(j.rest.Load())), now+instant(maxWait))
	if j.covers(now, at) {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.stopped && !j.covers(now, at) {
		j.due.Store(int64(at))
		j.alarm.Set(now.until(at))
	}
}

// covers reports whether the alarm is set to ring by at, or little later.
func (j *janitor) covers(now, at instant) bool {
	due := instant(j.due.Load())
	return due <= at+instant(minRest/4) && due >= now-instant(overdue)
}

// rang notes that the alarm has rung, and returns when it was due.
func (j *janitor) rang() instant {
	j.mu.Lock()
	defer j.mu.Unlock()
	return instant(j.due.Swap(int64(never)))
}

func (j *janitor) stop() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.stopped = true
	j.alarm.Stop()
}

// sweep removes what has expired, and returns the memory that is not needed.
func (c *Cache) sweep() {
	c.background.RLock()
	defer c.background.RUnlock()
	due, start := c.janitor.rang(), c.now()
	if due.inBubble() && !start.inBubble() {
		// By this clock all of the bubble's entries have expired. Let it finish first.
		c.janitor.schedule(start, start.after(overdue))
		return
	}
	next := never
	for i := range c.shards {
		s := &c.shards[i]
		for id, more := segmentID(1), true; more; id++ {
			more = s.expireSegment(id, start)
		}
		s.compact()
		next = min(next, s.settle())
	}
	end := c.now()
	c.janitor.rest.Store(int64(min(max(restFactor*start.until(end), minRest), maxRest)))
	c.janitor.schedule(end, next)
}

// expireSegment removes the expired records of a segment, and reports whether the shard has
// such an id. It takes the lock.
func (s *shard) expireSegment(id segmentID, now instant) bool {
	s.mu.Lock()
	defer s.unlock()
	if int(id) >= len(s.segments) {
		return false
	}
	if s.segments[id].expiry > now {
		return true
	}
	next := never
	s.walk(id, func(p place, r record) {
		if deadline := r.deadline(); deadline > now {
			next = min(next, deadline)
			return
		}
		s.expire(s.locate(p))
	})
	s.segments[id].expiry = next
	return true
}

// wasteful reports whether compacting the shard would be worth its cost.
func (s *shard) wasteful() bool { return s.dead > s.live/4 && s.dead > int64(s.cache.segment) }

// checkTidy calls for the janitor if removals have left memory to return.
func (s *shard) checkTidy() {
	if !s.awaitsTidy && (s.wasteful() || len(s.index.pages) > 1 && s.index.oversized()) {
		s.awaitsTidy = true
		now := s.cache.now()
		s.cache.janitor.schedule(now, now)
	}
}

// compact empties the deadest segments until the shard is not wasteful. It takes the
// lock, for a segment at a time.
func (s *shard) compact() {
	s.mu.Lock()
	s.awaitsTidy = false
	steps := len(s.segments) // writers may make waste as fast as this removes it
	s.mu.Unlock()

	// In a full heap a segment or two are evicted, to make room for moving the rest.
	for refusals := 0; steps > 0 && refusals < 2 && s.aimIfWasteful(); steps-- {
		e := effort{scan: math.MaxInt, gain: math.MaxInt, rescue: math.MaxInt}
		if _, refused := s.drive(unfinished, &e); refused {
			refusals++
			s.cache.budget.raise()
		}
	}
}

// aimIfWasteful takes the lock.
func (s *shard) aimIfWasteful() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.wasteful() {
		return false
	}
	s.aim(deadest)
	return true
}

// settle ends the shard's sweep, and returns its earliest deadline. It takes the lock.
func (s *shard) settle() (next instant) {
	s.mu.Lock()
	defer s.unlock()
	s.shrinkIndex()
	s.publish()
	next = never
	for i := range s.segments {
		next = min(next, s.segments[i].expiry)
	}
	s.timed = next != never
	return next
}
