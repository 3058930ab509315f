// Package container provides collections whose contents live in the memory of
// an [offheap.Allocator], where the garbage collector neither scans nor counts
// them.
//
//	Type       Stands in for       Holds
//	Buffer     bytes.Buffer        bytes
//	Vector     []T with append     values without Go pointers
//	Map        map[K]V             keys and values without Go pointers
//	StringMap  map[string]V        strings, and values without Go pointers
//	BytesMap   map[string][]byte   keys and values of any length
//
// # Lifetime
//
// A container takes no memory until something is put in it, and holds memory
// until Close: nothing frees a container that is merely dropped. After Close it
// is empty, and a call that would add to it returns [offheap.ErrClosed]. A
// container must not be copied. One on an arena must be closed or forgotten
// before the arena is reset.
//
// # Errors
//
// A call that needs memory returns the allocator's error if there is none, and
// leaves the contents as they were. Removing always succeeds. If the allocator
// refuses to take a block back, as it does for a damaged one, the container
// carries on and Close returns the first such error.
//
// # Views
//
// Some methods return a view: a slice of the container's own memory. A view is
// valid until the container is next changed or closed. It may be passed to the
// very call that makes the change, as in b.Write(b.Bytes()), but must not be
// touched afterwards: unlike a stale slice of the Go heap, it may show other
// data, or fault. Copy what you want to keep.
//
// # Concurrency
//
// Any number of goroutines may look at a container, iterators included, as long
// as none changes it. Reading from a [Buffer] changes it.
package container
