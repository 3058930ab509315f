// Package plain has nothing to do with the library.
package plain

import "unsafe"

func First(b []byte) byte { return b[0] }

func Address(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }
