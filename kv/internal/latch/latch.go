// Package latch lets goroutines wait for another, in a testing/synctest bubble or outside one.
package latch

import (
	"sync"

	"github.com/offheap/offheap/internal/clock"
)

// A Latch is held once, and let go once.
//
// Waiters block on held. Those of the holder's own bubble use ended, so that the bubble's time
// can pass. For any others that would be fatal.
type Latch struct {
	held   sync.Mutex
	bubble string
	ended  chan struct{} // nil outside a bubble
}

// Hold must come before any other goroutine knows of l.
func (l *Latch) Hold() {
	l.held.Lock()
	if l.bubble = clock.Bubble(); l.bubble != "" {
		l.ended = make(chan struct{})
	}
}

// LetGo ends every Wait. Only the goroutine that called Hold may call it.
func (l *Latch) LetGo() {
	if l.held.Unlock(); l.ended != nil {
		close(l.ended)
	}
}

// Wait returns once LetGo has been called.
func (l *Latch) Wait() {
	if l.ended != nil && l.bubble == clock.Bubble() {
		<-l.ended
		return
	}
	l.held.Lock()
	l.held.Unlock() //nolint:staticcheck // it only waits for the holder
}
