//go:build race

package racing

import "sync/atomic"

// An Order shows the race detector that a write comes before the reads that see it. The
// atomic operations that ensure this are off heap, where the detector does not look.
type Order struct{ word atomic.Uint32 }

// Release comes before a write is published.
func (o *Order) Release() { o.word.Add(1) }

// Acquire comes after a write is seen.
func (o *Order) Acquire() { o.word.Load() }

// OnPause runs between the steps of a reader. Only tests set it.
var OnPause func()

// Pause marks where a test may overtake a reader.
func Pause() {
	if OnPause != nil {
		OnPause()
	}
}
