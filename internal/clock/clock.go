// Package clock is the time as the library's background work sees it.
//
// Unlike package time's timers, an [Alarm] belongs to no testing/synctest bubble.
// It may be set inside one and stopped outside, and it still rings if the bubble
// ends first.
package clock

import "time"

// A Clock tells the time and makes alarms.
type Clock interface {
	// Now returns the time since some fixed moment. It goes back only between a
	// bubble and the world outside.
	Now() time.Duration
	// NewAlarm returns an alarm that calls ring, on a goroutine of its own.
	NewAlarm(ring func()) Alarm
}

// An Alarm calls its function once after it is set. It is safe for concurrent use,
// and has no timer or goroutine while it is not set.
type Alarm interface {
	// Set makes it ring after d, in place of any time that was set before.
	Set(d time.Duration)
	// Stop unsets it. It does not wait for a call that has begun.
	Stop()
}

// System is the real Clock.
type System struct{}

var epoch = time.Now()

// Now implements [Clock].
func (System) Now() time.Duration { return time.Since(epoch) }

// NewAlarm implements [Clock].
func (System) NewAlarm(ring func()) Alarm { return &alarm{ring: ring} }
