package container

import (
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
)

// asItems views a block as the values that fit it. The block is aligned for any
// type, and the caller has checked that T has a size and holds no pointers.
func asItems[T any](block []byte) []T {
	return unsafe.Slice((*T)(unsafe.Pointer(unsafe.SliceData(block))), len(block)/mem.SizeOf[T]())
}

// valueBytes views *p, which holds no pointers, as bytes.
func valueBytes[T any](p *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(p)), mem.SizeOf[T]()) }

// stringBytes views s as bytes, which the caller must only read.
func stringBytes(s string) []byte { return unsafe.Slice(unsafe.StringData(s), len(s)) }
