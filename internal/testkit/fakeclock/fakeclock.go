// Package fakeclock is a clock that moves only when a test says so.
package fakeclock

import (
	"sync"
	"time"

	"github.com/offheap/offheap/internal/clock"
)

// A Clock is safe for concurrent use. Its zero value is ready.
type Clock struct {
	mu  sync.Mutex
	now time.Duration
	due map[*alarm]time.Duration
}

type alarm struct {
	clock *Clock
	ring  func()
}

// Now implements [clock.Clock].
func (c *Clock) Now() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.now
}

// NewAlarm implements [clock.Clock].
func (c *Clock) NewAlarm(ring func()) clock.Alarm { return &alarm{c, ring} }

// Pending returns how many alarms are set.
func (c *Clock) Pending() int {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.due)
}

// Advance moves the time on by d. Alarms ring as it passes them, one at a time.
func (c *Clock) Advance(d time.Duration) {
	end := c.Now() + d
	for a := c.next(end); a != nil; a = c.next(end) {
		var ringing sync.WaitGroup
		ringing.Go(a.ring)
		ringing.Wait()
	}
}

// next moves on to the first alarm that is due by end, or else to end.
func (c *Clock) next(end time.Duration) (first *alarm) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = end
	for a, at := range c.due {
		if at <= c.now {
			first, c.now = a, at
		}
	}
	delete(c.due, first)
	return first
}

func (a *alarm) Set(d time.Duration) {
	c := a.clock
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.due == nil {
		c.due = map[*alarm]time.Duration{}
	}
	c.due[a] = c.now + d
}

func (a *alarm) Stop() {
	a.clock.mu.Lock()
	defer a.clock.mu.Unlock()
	delete(a.clock.due, a)
}
