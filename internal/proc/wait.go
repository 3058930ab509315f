package proc

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// A Busy flag is set while a cache is in use.
type Busy struct{ flag uint32 }

// An Epoch is a moment, counted in the barriers that began before it.
type Epoch uint64

var (
	begun, ended atomic.Uint64 // the number of the latest barrier to do so

	hasBarrier = sync.OnceValue(registerBarrier)
	prepare    = sync.OnceFunc(func() { go hasBarrier() })

	// WithoutOSBarrier makes Wait act as if the OS had no barrier. Only tests set it.
	WithoutOSBarrier atomic.Bool
)

// Prepare asks the OS for its barrier in the background, which can take
// milliseconds, so that the first Wait need not.
func Prepare() {
	if !fenced {
		prepare()
	}
}

// StopsTheWorld reports whether Wait must stop every goroutine for an instant.
func StopsTheWorld() bool { return !fenced && (WithoutOSBarrier.Load() || !hasBarrier()) }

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
	// goroutine cannot be stopped, so it had left when the world stopped.
	if !storesInOrder && (!pinned || !StopsTheWorld()) {
		barrier()
	}
}

// barrier has the effect of a memory fence on every thread.
func barrier() {
	n := begun.Add(1)
	if StopsTheWorld() || !osBarrier() {
		var m runtime.MemStats
		runtime.ReadMemStats(&m) // the cheapest call that stops the world
	}
	ended.Store(n) // if this hides a later one, that only costs a barrier
}
