package clock

import (
	"runtime"
	"sync"
	"time"
)

// An alarm that is set in a bubble runs on the bubble's fake time, through a timer
// that nobody touches again, since that would be fatal from outside. A real timer
// backs it up, and whichever comes first rings.
type alarm struct {
	ring func()

	mu         sync.Mutex
	set        bool
	setting    uint64 // numbers the calls of Set; a timer of an earlier one is stale
	delay      time.Duration
	timer      *time.Timer // pending, and made outside any bubble; or nil
	timerDelay time.Duration
	leaving    bool // a call of outsideBubble is on its way
}

func (a *alarm) Set(d time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.setting++
	a.set, a.delay = true, d
	if !inBubble() {
		a.startTimer()
		return
	}
	setting := a.setting
	time.AfterFunc(d, func() { a.expire(setting) })
	// A pending timer that comes soon enough covers this setting when it expires.
	if covered := a.timer != nil && a.timerDelay <= max(d, time.Second); !covered && !a.leaving {
		a.leaving = true
		outsideBubble(a.backUp)
	}
}

func (a *alarm) Stop() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.set = false
	a.stopTimer()
}

// stopTimer needs mu.
func (a *alarm) stopTimer() {
	if a.timer != nil {
		a.timer.Stop()
		a.timer = nil
	}
}

// startTimer starts a real timer for the latest setting. It needs mu, and must run
// outside any bubble.
func (a *alarm) startTimer() {
	a.stopTimer()
	setting := a.setting
	var timer *time.Timer
	timer = time.AfterFunc(a.delay, func() {
		a.mu.Lock()
		if a.timer == timer {
			if a.timer = nil; a.set && a.setting != setting {
				a.startTimer() // it was set again in a bubble
			}
		}
		a.mu.Unlock()
		a.expire(setting)
	})
	a.timer, a.timerDelay = timer, a.delay
}

func (a *alarm) backUp() {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.leaving = false; a.set {
		a.startTimer()
	}
}

func (a *alarm) expire(setting uint64) {
	a.mu.Lock()
	due := a.set && a.setting == setting
	if due {
		a.set = false
	}
	a.mu.Unlock()
	if due {
		a.ring()
	}
}

// inBubble reports whether the goroutine is in a synctest bubble, the only place
// where the time has no monotonic reading.
func inBubble() bool {
	now := time.Now()
	return now == now.Round(0) //nolint:staticcheck // Equal ignores the reading
}

// outsideBubble soon calls f outside any bubble. Every goroutine and timer that a
// bubble starts stays in it, but cleanups are documented to run outside. So this
// costs a collection, which only tests pay.
func outsideBubble(f func()) {
	go func() {
		addCleanup(f)
		runtime.GC()
	}()
}

//go:noinline
func addCleanup(f func()) { runtime.AddCleanup(new(*byte), func(f func()) { f() }, f) }
