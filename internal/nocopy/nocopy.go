// Package nocopy lets go vet report the copying of a value that must stay in one place.
package nocopy

// A Marker is a first field that makes vet's copylocks check report copies of
// its struct. It has no size. Name the field _, so that the struct gains no methods.
type Marker struct{}

// Lock does nothing. The check looks for a type with Lock and Unlock.
func (*Marker) Lock() {}

// Unlock does nothing.
func (*Marker) Unlock() {}
