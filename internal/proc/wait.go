package proc

import (
	"runtime"
	"sync/atomic"
)

// A Busy flag is set while a cache is in use.
type Busy struct{ flag uint32 }

// An Epoch is a moment, counted in the barriers that began before it.
type Epoch uint64

// The number of the latest barrier to have begun, to have ended, and to have stopped the world.
var begun, ended, stopped atomic.Uint64

// Mark returns the present Epoch.
func Mark() Epoch { return Epoch(begun.Load()) }

// Wait returns once every use of the flags that began before closed has ended and
// its writes are visible. Any barrier since then will do, so callers share them.
// Set pinned if all of the users pin.
func Wait(closed Epoch, flags []*Busy, pinned bool) {
	if len(flags) == 0 {
		return
	}
	if !fenced && ended.Load() <= uint64(closed) {
		barrier()
	}
	for _, b := range flags {
		for atomic.LoadUint32(&b.flag) != 0 {
			runtime.Gosched()
		}
	}
	// Exit is a plain store, which may overtake the writes before it. But a pinned
	// goroutine cannot be stopped, so it had left if the world has stopped since.
	if !storesInOrder && (!pinned || stopped.Load() <= uint64(closed)) {
		barrier()
	}
}

// barrier has the effect of a memory fence on every thread.
func barrier() {
	n := begun.Add(1)
	if StopsTheWorld() || !system.run() {
		var m runtime.MemStats
		runtime.ReadMemStats(&m) // the cheapest call that stops the world
		stopped.Store(n)
	}
	ended.Store(n) // if this hides a later one, that only costs a barrier
}
