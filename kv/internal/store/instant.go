package store

import (
	"math"
	"time"

	"github.com/offheap/offheap/internal/clock"
)

// An Instant is a reading of a monotonic clock. A deadline is an Instant rounded down to
// about a millisecond, to fit in a record's header.
type Instant time.Duration

const (
	deadlineMask Instant = -1 << 20

	// Never is the deadline of an entry with no time to live.
	Never = math.MaxInt64 & deadlineMask
)

// After returns the deadline that comes d after t. Where that is out of range it is
// Never. d must not be negative.
func (t Instant) After(d time.Duration) Instant {
	if sum := t + Instant(d); sum >= t {
		return sum & deadlineMask
	}
	return Never
}

// Until returns the time from t to a later Instant, or the longest Duration.
func (t Instant) Until(later Instant) time.Duration {
	if d := time.Duration(later - t); later < t || d >= 0 {
		return d
	}
	return math.MaxInt64
}

// InBubble reports whether t was read in a testing/synctest bubble, whose clock
// starts in the year 2000: long before the process did.
func (t Instant) InBubble() bool { return t < 0 }

// Bubble names the bubble of a caller that has just read t, or is empty outside one.
func (t Instant) Bubble() string { return clock.BubbleAt(time.Duration(t)) }
