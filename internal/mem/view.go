package mem

import "unsafe"

// String returns b as a string, without copying it. That is sound while b does not change.
func String(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// StringBytes returns s as bytes, without copying it. That is sound if nothing writes to them.
func StringBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }

// AddrOf returns the address of a value that does not move: one off heap, or on the Go heap.
func AddrOf[T any](p *T) uintptr { return uintptr(unsafe.Pointer(p)) }
