package policy

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/kv/internal/store"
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
	due   atomic.Int64 // an Instant; Never while the alarm is not set

	mu      sync.Mutex // for changing due and the alarm together
	stopped bool
}

func (j *janitor) init(alarm clock.Alarm) {
	j.alarm = alarm
	j.rest.Store(int64(minRest))
	j.due.Store(int64(store.Never))
}

// schedule makes sure of a sweep soon after the given deadline.
func (j *janitor) schedule(now, deadline store.Instant) {
	if deadline == store.Never {
		return
	}
	at := min(max(deadline, now+store.Instant(j.rest.Load())), now+store.Instant(maxWait))
	if j.covers(now, at) {
		return
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if !j.stopped && !j.covers(now, at) {
		j.due.Store(int64(at))
		j.alarm.Set(now.Until(at))
	}
}

// covers reports whether the alarm is set to ring by at, or little later.
func (j *janitor) covers(now, at store.Instant) bool {
	due := store.Instant(j.due.Load())
	return due <= at+store.Instant(minRest/4) && due >= now-store.Instant(overdue)
}

// rang notes that the alarm has rung, and returns when it was due.
func (j *janitor) rang() store.Instant {
	j.mu.Lock()
	defer j.mu.Unlock()
	return store.Instant(j.due.Swap(int64(store.Never)))
}

func (j *janitor) stop() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.stopped = true
	j.alarm.Stop()
}

// Untidy implements [store.Policy].
func (p *Policy) Untidy() {
	now := p.Now()
	p.janitor.schedule(now, now)
}

// sweep removes what has expired, and returns the memory that is not needed.
func (p *Policy) sweep() {
	due, start := p.janitor.rang(), p.Now()
	if due.InBubble() && !start.InBubble() {
		// By this clock all of the bubble's entries have expired. Let it finish first.
		p.janitor.schedule(start, start.After(overdue))
		return
	}
	defer func() { // also if a user's function ends the goroutine
		end := p.Now()
		p.janitor.rest.Store(int64(min(max(restFactor*start.Until(end), minRest), maxRest)))
		p.janitor.schedule(end, p.Store.NextExpiry())
	}()
	for p.step(func(r store.Room) bool { return r.Expire(start) }) {
	}
	for shard := range p.Store.Shards() {
		p.tidy(shard)
	}
	if p.hasEmptied() {
		p.reset()
	}
}

// tidy compacts a shard until it has little memory to return. In a full heap a segment or two
// are evicted, to make room for moving the rest.
func (p *Policy) tidy(shard int) {
	const maxSteps, maxEvicted = 1 << 14, 2 // writers may make waste as fast as this removes it
	evicted := 0
	step := func(r store.Room) bool {
		outcome := r.Tidy(shard, false)
		if outcome == store.Stuck && evicted < maxEvicted {
			evicted++
			outcome = r.Tidy(shard, true)
		}
		return outcome == store.Progress
	}
	for range maxSteps {
		if !p.step(step) {
			return
		}
	}
}
