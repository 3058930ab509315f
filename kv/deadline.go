package kv

import (
	"math"
	"time"
)

// An instant is a reading of the cache's monotonic clock. A deadline is an instant
// rounded down to about a millisecond, to fit in a record's header.
type instant time.Duration

const (
	deadlineMask instant = -1 << 20

	// never is the deadline of an entry with no time to live.
	never = math.MaxInt64 & deadlineMask
)

func (c *Cache) now() instant { return instant(c.clock.Now()) }

// after returns the deadline that comes d after t. Where that is out of range it is
// never. d must not be negative.
func (t instant) after(d time.Duration) instant {
	if sum := t + instant(d); sum >= t {
		return sum & deadlineMask
	}
	return never
}

// until returns the time from t to a later instant, or the longest Duration.
func (t instant) until(later instant) time.Duration {
	if d := time.Duration(later - t); later < t || d >= 0 {
		return d
	}
	return math.MaxInt64
}

// inBubble reports whether t was read in a testing/synctest bubble, whose clock
// starts in the year 2000: long before the process did.
func (t instant) inBubble() bool { return t < 0 }

// passed reports whether a deadline has come. For never it does not read the clock.
func (c *Cache) passed(deadline instant) bool { return deadline != never && deadline <= c.now() }
