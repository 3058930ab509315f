// Package core is the heap itself. Package offheap is its public face, and documents
// what each call promises.
//
// # Paths
//
// A call takes a fast path if the processor's cache, or the caller's own, can serve
// it: no lock, no atomic write, a few nanoseconds. Those paths are generated, from
// internal/genfast. Any other call takes a slow path, in alloc.go or free.go, and
// passes through the [gate].
//
// # Locks
//
// The order is: the gate, the sanitizer's, the cache set's, a depot's, the
// page heap's. No user's function is called with any of them held. A call therefore
// collects the faults that it finds, and tells OnFault as its last step.
package core

//go:generate go run ./internal/genfast
