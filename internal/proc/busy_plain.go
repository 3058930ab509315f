//go:build !purego && !race

package proc

import "runtime"

const (
	// fenced says that a Busy's own instructions order memory, so Wait needs no barrier.
	fenced = false

	// storesInOrder says that the CPU shows no store before an earlier load or store.
	storesInOrder = runtime.GOARCH == "amd64" || runtime.GOARCH == "386" || runtime.GOARCH == "wasm"
)

// Enter begins a use.
//
// This is Dekker's algorithm with all the fencing on one side. The user stores the
// flag and then loads the cache's open flag; the waiter stores that and then loads
// this. The compiler keeps a store ahead of an atomic load, and the barrier in Wait
// keeps the CPU from hiding it, so one sees the other's store.
func (b *Busy) Enter() { b.flag = 1 }

// Exit ends it.
func (b *Busy) Exit() { b.flag = 0 }
