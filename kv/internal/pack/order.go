package pack

import (
	"cmp"
	"encoding/binary"
	"reflect"
	"strings"
	"unsafe"
)

// An Order turns keys into strings that compare as the keys do by cmp.Compare. A number becomes its
// bytes from the highest down, moved so that the lowest value is all zeros.
type Order[K cmp.Ordered] struct {
	size          int // 0 for a string
	signed, float bool
}

// OrderFor returns K's Order.
func OrderFor[K cmp.Ordered]() Order[K] {
	zero := reflect.Zero(reflect.TypeFor[K]())
	if zero.Kind() == reflect.String {
		return Order[K]{}
	}
	return Order[K]{size: int(zero.Type().Size()), signed: zero.CanInt(), float: zero.CanFloat()}
}

// IsString reports whether a key is its own packed form.
func (o Order[K]) IsString() bool { return o.size == 0 }

const signBit = 1 << 63

// Pack returns key's packed form, which is key itself or lies in buf. For a NaN it returns false, and
// a string below that of every number.
func (o Order[K]) Pack(key K, buf *[8]byte) (packed string, ok bool) {
	if o.IsString() {
		return *(*string)(unsafe.Pointer(&key)), true // K is defined on string.
	}
	if key != key { // a NaN
		return "", false
	}
	bits := load(unsafe.Pointer(&key), o.size) << (64 - 8*o.size)
	switch {
	case o.float && bits > signBit:
		bits = ^bits
	case o.float:
		bits |= signBit // for both zeros
	case o.signed:
		bits ^= signBit
	}
	binary.BigEndian.PutUint64(buf[:], bits)
	return borrow(buf[:o.size]), true
}

// View returns the key that Pack gave packed for. A string shares its bytes.
func (o Order[K]) View(packed string) (key K) {
	if o.IsString() {
		*(*string)(unsafe.Pointer(&key)) = packed // K is defined on string.
		return key
	}
	var buf [8]byte
	copy(buf[:], packed)
	bits := binary.BigEndian.Uint64(buf[:])
	switch {
	case o.float && bits < signBit:
		bits = ^bits
	case o.float, o.signed:
		bits ^= signBit
	}
	store(unsafe.Pointer(&key), o.size, bits>>(64-8*o.size))
	return key
}

// Unpack is View for a key that shares no memory with packed.
func (o Order[K]) Unpack(packed string) K {
	if o.IsString() {
		packed = strings.Clone(packed)
	}
	return o.View(packed)
}
