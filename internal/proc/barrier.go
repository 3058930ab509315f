package proc

import (
	"errors"
	"sync"
	"sync/atomic"
)

// An osBarrier is the OS's way to run a memory fence on every thread.
type osBarrier struct {
	register func() bool // may take many milliseconds
	call     func() error

	once     sync.Once
	answered chan struct{} // closed once register has returned
	usable   atomic.Bool
}

// errBusy is a failure of the OS's barrier that may pass.
var errBusy = errors.New("the OS is short of memory")

var system = newOSBarrier(registerBarrier, callBarrier)

// WithoutOSBarrier makes Wait act as if the OS had no barrier. Only tests set it.
var WithoutOSBarrier atomic.Bool

func newOSBarrier(register func() bool, call func() error) *osBarrier {
	return &osBarrier{register: register, call: call, answered: make(chan struct{})}
}

// Prepare asks the OS for its barrier in the background. Until the answer comes, which
// closes the channel, Wait does without.
func Prepare() <-chan struct{} {
	b := system
	b.once.Do(func() {
		go func() {
			b.usable.Store(!fenced && b.register())
			close(b.answered)
		}()
	})
	return b.answered
}

// StopsTheWorld reports whether Wait must now stop every goroutine for an instant.
func StopsTheWorld() bool { return !fenced && (WithoutOSBarrier.Load() || !system.usable.Load()) }

// run runs the barrier, and reports whether it could. A refusal is final, since it comes
// from a filter, which cannot be removed.
func (b *osBarrier) run() bool {
	err := b.call()
	if err != nil && !errors.Is(err, errBusy) {
		b.usable.Store(false)
	}
	return err == nil
}
