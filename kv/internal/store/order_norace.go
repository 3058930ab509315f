//go:build !race

package store

// A raceOrder is needed only under the race detector.
type raceOrder struct{}

func (*raceOrder) release() {}
func (*raceOrder) acquire() {}
