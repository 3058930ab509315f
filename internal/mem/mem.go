// Package mem converts between addresses and Go values.
//
// The allocator stores addresses as integers, which the collector need not
// scan and which cost no write barrier. Turning one back into a pointer is sound
// only while its memory is mapped, or is on the Go heap and held by a real
// pointer elsewhere; Go heap objects never move.
package mem

import (
	"math/bits"
	"unsafe"
)

// MaxSize is the largest request that is not absurd: 1 TiB, or 1 GiB on 32-bit
// systems. Adding two such sizes does not overflow a uintptr.
const MaxSize = 1 << (30 + 10*(bits.UintSize/64))

// Pointer returns addr, which is not zero, as a pointer. Checkptr, which -race
// turns on, would reject an address on the Go heap, such as a fallback block's.
//
//go:nocheckptr
func Pointer(addr uintptr) unsafe.Pointer { return unsafe.Add(nil, addr) }

// PointerOrNil is Pointer for an address that may be zero. The compiler takes the
// result of unsafe.Add for non-nil, and drops any comparison of it with nil.
func PointerOrNil(addr uintptr) unsafe.Pointer {
	if addr == 0 {
		return nil
	}
	return Pointer(addr)
}

// Bytes returns the n bytes at addr, with len == cap == n.
func Bytes(addr uintptr, n int) []byte { return unsafe.Slice((*byte)(Pointer(addr)), n) }

// Addr returns the address of b's first byte.
func Addr(b []byte) uintptr { return uintptr(unsafe.Pointer(unsafe.SliceData(b))) }

// SizeOf returns the bytes that a T takes up in an array.
func SizeOf[T any]() int {
	var p *T
	return int(unsafe.Sizeof(*p)) // not evaluated
}

// RoundUp rounds n up to a multiple of unit, a power of two.
func RoundUp[N int | uintptr](n, unit N) N { return (n + unit - 1) &^ (unit - 1) }
