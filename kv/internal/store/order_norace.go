//go:build !race

package store

// A raceOrder is needed only under the race detector.
type raceOrder struct{}

func (*raceOrder) release() {}
func (*raceOrder) acquire() {}

// pause marks where a test may overtake a reader, which it can only under the race detector.
func pause() {}
