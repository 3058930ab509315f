// Package container provides collections whose contents live in the memory of an
// [offheap.Allocator], where the garbage collector neither scans nor counts them.
//
//	buf := container.NewBuffer(h)
//	defer buf.Close() // nothing else frees its memory
//	if _, err := io.Copy(buf, r); err != nil {
//		return err
//	}
//
// Each type replaces a familiar one. For a map of ordinary Go values that many
// goroutines share, use package kv instead.
//
//	Type       Replaces            Holds
//	Buffer     bytes.Buffer        bytes
//	Vector     []T with append     values without Go pointers
//	Map        map[K]V             keys and values without Go pointers
//	StringMap  map[string]V        strings, and values without Go pointers
//	BytesMap   map[string][]byte   keys and values of any length
//
// # Lifetime
//
// A container takes no memory until you put something in it, and then holds memory
// until Close. The collector never frees it. After Close it is empty, and a call
// that would add to it returns [offheap.ErrClosed]. A container must not be copied,
// and go vet reports one that is.
//
// Keys and values are copied shallowly. If one holds an [offheap.Ptr],
// [offheap.Slice] or [offheap.String], the container neither copies nor frees the
// memory that this refers to.
//
// # Views
//
// Some methods return a view, which is a slice of the container's own memory. A
// view is valid until the container is next changed or closed. You may pass it to
// the call that makes the change, as in b.Write(b.Bytes()), but must not touch it
// afterwards: it may then show other data, or crash the program. Copy what you want
// to keep.
//
// On a heap at debug level Full or Guard, a change moves whatever has been viewed,
// so the heap finds a stale view like any other use after free. It misses one after
// a mere read from a Buffer, on an arena, and on an account that has no room for
// the copy. Once a container has copied 64 MiB for this purpose, it moves blocks of
// over 4 KiB only now and then.
//
// # Errors
//
// When memory is short, a Buffer or a Vector tries to grow by less, and a map gives
// up its spare memory. If that is not enough, the call returns the allocator's
// error and leaves the contents as they were. Removing always succeeds. If the
// allocator refuses to take a block back, as it does for a damaged one, the
// container carries on, and Close returns the first such error.
//
// # Concurrency
//
// Any number of goroutines may read or iterate over a container, as long as none
// changes it. Reading from a [Buffer] changes it. Like a built-in map, a container
// that notices two changes at once panics with "concurrent writes", and must not be
// used afterwards. It does not notice them all.
//
// A call on a container may run your own code: a custom allocator, or the heap's
// OnFault. That code must not change or close the container, except that OnFault
// may close a Buffer. It may panic, and no memory is lost.
//
// # Caches, accounts and arenas
//
// A container that is given an [offheap.Cache] uses the Cache's heap, so it may
// outlive the Cache, or move to another goroutine.
//
// An [offheap.Account] is charged for a container's spare capacity too, and for
// both the old and the new block while one moves. So a Buffer or a Vector may be
// refused once it has half of the limit. A container never waits for room, and only
// a call that fails counts among the account's refusals. The account's GiveWay must
// not use a container that is allocating.
//
// On an arena, close a container, or stop using it, before the arena is reset. Only
// a Buffer's Close is safe during or after the reset. A container on an arena
// reuses its own blocks, so filling and emptying it again and again does not use up
// the arena.
//
// # Printing and encoding
//
// Packages fmt, log/slog and encoding/json treat a pointer to a container like the
// type that it replaces, except that a Buffer's JSON is that of a []byte. They copy
// the contents to the Go heap. To decode JSON, make the container first.
package container
