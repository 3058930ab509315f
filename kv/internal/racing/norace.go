//go:build !race

package racing

// An Order is needed only under the race detector.
type Order struct{}

// Release does nothing in this build.
func (*Order) Release() {}

// Acquire does nothing in this build.
func (*Order) Acquire() {}

// Pause does nothing in this build.
func Pause() {}
