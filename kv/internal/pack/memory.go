package pack

import (
	"encoding/binary"
	"reflect"
	"unsafe"
)

// littleEndian says that numbers lie in memory as they are packed.
var littleEndian = binary.NativeEndian.Uint16([]byte{1, 0}) == 1

// A sliceHeader has the layout of every slice. Its data is a pointer, so a store
// to it passes the write barrier.
type sliceHeader struct {
	data     unsafe.Pointer
	len, cap int
}

// nowhere is the address of whatever is not nil but has no bytes. Nothing is
// ever read from it or written to it.
var nowhere = unsafe.Pointer(new(uint64))

// borrow returns b as a string, which is sound while b does not change.
func borrow(b []byte) string {
	if len(b) == 0 {
		return ""
	}
	return unsafe.String(&b[0], len(b))
}

// bytesAt returns the n bytes at p. They must hold no pointers.
func bytesAt(p unsafe.Pointer, n int) []byte { return unsafe.Slice((*byte)(p), n) }

// load returns the bits of the number of size bytes at p.
func load(p unsafe.Pointer, size int) uint64 {
	switch size {
	case 1:
		return uint64(*(*uint8)(p))
	case 2:
		return uint64(*(*uint16)(p))
	case 4:
		return uint64(*(*uint32)(p))
	}
	return *(*uint64)(p)
}

// store sets the bits of the number of size bytes at p.
func store(p unsafe.Pointer, size int, v uint64) {
	switch size {
	case 1:
		*(*uint8)(p) = uint8(v)
	case 2:
		*(*uint16)(p) = uint16(v)
	case 4:
		*(*uint32)(p) = uint32(v)
	default:
		*(*uint64)(p) = v
	}
}

// assign copies a value of n's type, with write barriers. It copies an array of
// one, because the Set method of reflect.Value would make dst escape.
func (n *node) assign(dst, src unsafe.Pointer) {
	reflect.Copy(reflect.NewAt(n.arrayOfOne, dst).Elem(), reflect.NewAt(n.arrayOfOne, src).Elem())
}

// makeSlice sets the nil slice at h to n new elements of p's type, with one
// allocation. reflect.MakeSlice would make a second one, for the header.
func (p *plan) makeSlice(h *sliceHeader, n int) {
	switch {
	case p.isString:
		h.data = unsafe.Pointer(&make([]string, n)[0])
	case p.flat && p.size == 1:
		h.data = unsafe.Pointer(&make([]byte, n)[0])
	default:
		reflect.NewAt(p.sliceType, unsafe.Pointer(h)).Elem().Grow(n)
	}
	h.len, h.cap = n, n
}

// An arena lends memory for the slices and pointees of a view. It has a chunk
// for each plan, since the collector must know the type of what it scans.
type arena struct {
	chunks  []chunk         // by plan id
	touched []int           // the ids of the chunks that have lent something
	retired []reflect.Value // outgrown slices, which the view still uses
	held    int             // bytes in chunks
	lent    int             // bytes since it was reset
}

// A chunk is a slice of one type. Its elements from used on are zero.
type chunk struct {
	slice     reflect.Value // addressable, so that its length can be set
	base      unsafe.Pointer
	used, cap int
}

// take returns n > 0 zero elements of p's type, which has a size.
func (a *arena) take(p *plan, n int) unsafe.Pointer {
	c := &a.chunks[p.id]
	if c.used == 0 {
		a.touched = append(a.touched, p.id)
	}
	if n > c.cap-c.used {
		a.grow(c, p, n)
	}
	first := unsafe.Add(c.base, c.used*p.size) // It is inside the chunk, as n > 0.
	c.used, a.lent = c.used+n, a.lent+n*p.size
	return first
}

func (a *arena) grow(c *chunk, p *plan, n int) {
	if c.used > 0 {
		a.retired = append(a.retired, c.slice.Slice(0, c.used))
	}
	slice := reflect.New(p.sliceType).Elem()
	slice.Grow(max(n, 2*c.cap))
	a.held += (slice.Cap() - c.cap) * p.size
	*c = chunk{slice: slice, base: slice.UnsafePointer(), cap: slice.Cap()}
}

// reset zeroes all that was lent. It zeroes outgrown slices too, since the collector
// may yet scan them.
func (a *arena) reset() {
	for _, id := range a.touched {
		c := &a.chunks[id]
		c.slice.SetLen(c.used)
		c.slice.Clear()
		c.used = 0
	}
	a.touched, a.lent = a.touched[:0], 0
	if a.retired != nil {
		for _, slice := range a.retired {
			slice.Clear()
		}
		a.retired = nil
	}
}
