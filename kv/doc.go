// Package kv has concurrent maps and caches that keep their entries off heap, where the garbage
// collector does not have to scan them. You never free an entry by hand.
//
//   - [Map] holds ordinary Go values. It replaces a sync.Map, or a built-in map with a lock.
//   - [SortedMap] is a Map that keeps its keys in order. It replaces a B-tree with a lock.
//   - [TypedCache] holds Go values, and evicts or expires them to stay under a cap on its memory.
//   - [Cache] is the same cache for bytes.
//
// Each takes its memory from an [offheap.Heap], and must be closed before that heap:
//
//	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
//	defer h.Close()
//	users := offheap.Must(kv.NewMap[string, User](h, kv.MapConfig{}))
//	defer users.Close()
//
//	err := users.Set("ada", User{Name: "Ada"})
//	ada, ok := users.Get("ada")
//
// Any goroutine may call any method, and reads never wait for a writer.
//
// # Which types work
//
// Set serializes, or "packs", a value with everything that it refers to, and Get unpacks a new
// copy. So changing a value that you got from a map does not change the entry; use Update for that.
//
// Numbers, booleans, strings, arrays, slices, maps, pointers and structs all work, also when nested
// or in unexported fields. So do time.Time, the types of net/netip and math/big, url.URL and the
// Null types of database/sql. A time loses its monotonic reading, and two pointers to one object
// come back as two objects.
//
// Handles are the exception to the copying. Of an [offheap.Ptr], [offheap.Slice] or
// [offheap.String], only the address is stored. You still own the memory that it refers to, and
// every copy of the handle dangles once you free that.
//
// The constructors refuse a type that contains an interface, a function, a channel, a lock or
// anything else whose copy would not behave like the original. The error names the field. You can
// skip such a field with the tag `kv:"-"`, or declare MarshalBinary and UnmarshalBinary on the type.
// For a type that is not refused, those methods are used only if its field has the tag `kv:"binary"`.
//
// Two keys are the same when == says so. A key type must not contain a pointer, an interface or
// a time.Time.
package kv
