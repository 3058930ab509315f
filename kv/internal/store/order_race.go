//go:build race

package store

import "sync/atomic"

// A raceOrder shows the race detector that a write comes before the reads that see it. The
// atomic operations that ensure this are off heap, where the detector does not look.
type raceOrder struct{ word atomic.Uint32 }

func (o *raceOrder) release() { o.word.Add(1) }
func (o *raceOrder) acquire() { o.word.Load() }

// onPause runs between the steps of a reader. Only tests set it, and other builds pay nothing for it.
var onPause func()

func pause() {
	if onPause != nil {
		onPause()
	}
}
