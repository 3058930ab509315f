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
// container must not be copied, and go vet reports one that is.
//
// A container that is given an [offheap.Cache] uses the Cache's heap. So it may
// outlive the Cache, or move to another goroutine.
//
// One on an [offheap.Account] is charged for its blocks, spare capacity included. A block
// that moves is charged twice meanwhile. Only a call that fails counts as a refusal, and
// none waits. The account's GiveWay must not use a container that is allocating.
//
// One on an arena must be closed or forgotten before the arena is reset. Only a
// Buffer's Close, which does not use the arena, may come during the reset or after it.
// A container keeps the blocks that it would have freed and uses them again, so that
// filling and emptying it over and over does not use up the arena.
//
// # Errors
//
// A call that needs memory returns the allocator's error if there is none, and
// leaves the contents as they were. Before that, a Buffer or a Vector tries to
// grow by less, and a map gives up memory that it can spare. Removing always
// succeeds. If the allocator refuses to take a block back, as it does for a
// damaged one, the container carries on and Close returns the first such error.
//
// # Views
//
// Some methods return a view: a slice of the container's own memory. A view is
// valid until the container is next changed or closed. It may be passed to the
// very call that makes the change, as in b.Write(b.Bytes()), but must not be
// touched afterwards: unlike a stale slice of the Go heap, it may show other
// data, or fault. Copy what you want to keep.
//
// On a heap at debug level Full or Guard, a change moves whatever has been viewed,
// so the heap finds a stale view as it does any use after free. It does not after
// a mere read from a Buffer, on an arena, or on an account with no room for a copy.
// A container that has copied 64 MiB for this moves blocks of over 4 KiB only now and then.
//
// # Concurrency
//
// Any number of goroutines may look at a container, iterators included, as long
// as none changes it. Reading from a [Buffer] changes it. Like a built-in map, a
// container that notices two changes at once panics with "concurrent writes"; it
// does not notice them all, and is not fit for use afterwards. The allocator, and so
// a heap's OnFault, must not change or close the container that called it, except
// that OnFault may close a [Buffer]. Either may panic, and no memory is lost.
//
// # Printing and encoding
//
// Packages fmt, log/slog and encoding/json treat a pointer to a container as the
// type that it stands in for, except that a Buffer's JSON is that of a []byte. They
// copy the contents to the Go heap. To decode JSON, make the container first.
package container
