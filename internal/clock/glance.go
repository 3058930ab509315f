package clock

import (
	"sync/atomic"
	"time"
)

// A Glance tells that a time of the [System] clock is still well ahead, in a third of the time
// that reading the clock takes. It remembers a reading, and goes by the processor's cycle
// counter to know that this is recent. So unlike a clock that a ticker keeps, it is right
// however long the process has been stopped. Its zero value is ready.
type Glance struct {
	_      [48]byte      // to a cache line
	cycles atomic.Uint64 // read before now was
	now    atomic.Int64  // never falls, so it is no older than any cycles that can be loaded
}

const (
	// A reading is recent for recentCycles, which is a millisecond or two. No counter is
	// so slow that those take anything like wellAhead.
	recentCycles = 1 << 22
	wellAhead    = 100 * time.Millisecond
)

// Before reports true only if it is not yet t. With false, the caller must read the clock.
func (g *Glance) Before(t time.Duration) bool {
	if !hasCycles {
		return false
	}
	if now := cycles(); now-g.cycles.Load() >= recentCycles && !g.renew(now) {
		return false
	}
	return t > time.Duration(g.now.Load())+wellAhead
}

func (g *Glance) renew(cycles uint64) bool {
	if inBubble() { // whose time has nothing to do with cycles
		return false
	}
	now := int64(System{}.Now())
	for old := g.now.Load(); old < now && !g.now.CompareAndSwap(old, now); {
		old = g.now.Load()
	}
	g.cycles.Store(cycles)
	return true
}
