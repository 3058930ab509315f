// Package kv holds shared data off heap, with nothing to free by hand.
//
//   - [Map] holds ordinary Go values, in place of a sync.Map or a locked built-in map.
//   - [SortedMap] holds them in the order of their keys, in place of a locked B-tree.
//   - [TypedCache] holds them under a cap on its memory, and each with a time to live.
//   - [Cache] is the same cache for bytes.
//
// All are safe for concurrent use, and their reads take no lock. The collector has no entry
// to visit, so a collection takes no longer with millions of them.
//
// # Which types work
//
// A value is copied in and out with all that it refers to. Numbers, strings, arrays, slices,
// maps, pointers and structs work at any depth, with unexported fields too. So do time.Time,
// the types of net/netip and math/big, url.URL and sql.NullString with its like. A time loses its
// monotonic reading, and two pointers to one object come back as two objects.
//
// The constructor refuses a type that holds an interface, a function, a channel, a lock or
// anything else that a copy would change, and names the field. The tag `kv:"-"` skips a field.
// A type that cannot be copied may instead declare MarshalBinary and UnmarshalBinary, and the
// tag `kv:"binary"` has those used for a field in any case.
//
// Keys are equal when == says so. A key type that holds a pointer, an interface or a time.Time
// is refused.
package kv
