package offheap

import (
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"unsafe"

	"github.com/offheap/offheap/internal/encode"
	"github.com/offheap/offheap/internal/mem"
)

// A handle holds its block's address as an integer, so a value that contains
// one is still free of pointers. Turning the address back into a pointer is
// sound because only an Allocator can supply it, and an Allocator keeps a block
// alive and in place until it is freed, on the Go heap too.

// A Ptr refers to a T in an allocator's memory. Unlike a *T, it may be stored
// off heap, so lists and trees can live there.
//
// The zero Ptr is nil. A copy refers to the same T, and == tells whether two
// Ptrs do. Like a pointer in C, a Ptr dangles once its T is freed.
type Ptr[T any] struct {
	_    [0]*T // forbids conversion to a Ptr of another type
	addr uintptr
}

// NewPtr allocates a zeroed T from a, as [New] does.
func NewPtr[T any](a Allocator) (Ptr[T], error) { return ptrTo(New[T](a)) }

// ptrTo makes a handle of the result of an allocation.
func ptrTo[T any](p *T, err error) (Ptr[T], error) {
	return Ptr[T]{addr: uintptr(unsafe.Pointer(p))}, err
}

// Get returns the value that p refers to, or nil.
func (p Ptr[T]) Get() *T { return (*T)(mem.PointerOrNil(p.addr)) }

// IsNil reports whether p refers to nothing.
func (p Ptr[T]) IsNil() bool { return p.addr == 0 }

// Free gives the value back to the allocator that it came from. Freeing a nil
// Ptr does nothing.
func (p Ptr[T]) Free(a Allocator) error { return Delete(a, p.Get()) }

// Relocate may move the value, as the function [Relocate] does. Use the result in
// place of p and of every copy of p. On error, the result is p.
func (p Ptr[T]) Relocate(a Allocator) (Ptr[T], error) {
	moved, err := Relocate(a, p.Get())
	return Ptr[T]{addr: uintptr(unsafe.Pointer(moved))}, err
}

// MarshalJSON encodes the value as it would a *T. Ptrs and Slices may nest at least
// 100 deep. It returns an error for nesting that is much deeper, and so for a
// cycle.
func (p Ptr[T]) MarshalJSON() ([]byte, error) { return encode.JSON(p.Get()) }

// MarshalText returns the same as MarshalJSON, so that loggers show the value.
func (p Ptr[T]) MarshalText() ([]byte, error) { return p.MarshalJSON() }

// UnmarshalJSON cannot decode a value, since it has no allocator. It accepts {},
// and null if p is already nil, and changes nothing. Any other input is an error.
func (p *Ptr[T]) UnmarshalJSON(data []byte) error { return encode.Check("Ptr", p.IsNil(), data) }

// UnmarshalText does the same as UnmarshalJSON.
func (p *Ptr[T]) UnmarshalText(text []byte) error { return p.UnmarshalJSON(text) }

// A Slice refers to a sequence of Ts in an allocator's memory. Unlike a []T, it may
// be stored off heap.
//
// The zero Slice is empty and ready for [Slice.Append]. A copy refers to the
// same elements, and dangles once they are freed or moved.
type Slice[T any] struct {
	_        [0][]T // forbids ==, and conversion to a Slice of another type
	addr     uintptr
	len, cap int
}

// NewSlice allocates zeroed elements from a, as [MakeSlice] does.
func NewSlice[T any](a Allocator, length, capacity int) (Slice[T], error) {
	s, err := MakeSlice[T](a, length, capacity)
	return Slice[T]{addr: uintptr(unsafe.Pointer(unsafe.SliceData(s))), len: len(s), cap: cap(s)}, err
}

// Get returns the elements, without copying them.
func (s Slice[T]) Get() []T { return s.whole()[:s.len:s.len] }

// Len returns the number of elements.
func (s Slice[T]) Len() int { return s.len }

// Cap returns the number of elements that s can hold before Append needs more room.
func (s Slice[T]) Cap() int { return s.cap }

// Append adds values to s and returns the result, like the built-in append. If
// they do not fit, it extends the block in place, or else moves the elements to
// a larger one and frees the old. The allocator must be the one that s came from.
//
// The result holds the elements of s even when there is an error, so
// s, err = s.Append(a, v) loses nothing.
func (s Slice[T]) Append(a Allocator, values ...T) (Slice[T], error) {
	if len(values) > s.cap-s.len {
		return s.appendGrowing(a, values)
	}
	s.len += copy(s.whole()[s.len:], values)
	return s, nil
}

func (s Slice[T]) appendGrowing(a Allocator, values []T) (Slice[T], error) {
	limit := maxElements[T]()
	if len(values) > limit-s.len {
		return s, fmt.Errorf("%w: cannot append %d elements to %d", ErrSize, len(values), s.len)
	}
	length := s.len + len(values)
	capacity := max(length, s.cap+min(s.cap, limit-s.cap))
	if r := resizerOf(a); r != nil && s.cap > 0 {
		// The new bytes are not zeroed, but Get shows none that Append has not written.
		if _, ok := r.Resize(mem.Bytes(s.addr, s.cap*mem.SizeOf[T]()), capacity*mem.SizeOf[T]()); ok {
			s.cap = capacity
			return s.Append(a, values...)
		}
	}
	grown, err := NewSlice[T](a, length, capacity)
	if err != nil {
		return s, err
	}
	copy(grown.Get(), s.Get())
	copy(grown.Get()[s.len:], values) // before the Free: values may be part of s

	// A damaged block is gone, but one that a refused is still the caller's.
	if err = s.Free(a); err != nil && !errors.Is(err, ErrCorrupt) {
		return s, errors.Join(err, grown.Free(a))
	}
	return grown, err
}

// Truncate returns the first n elements of s, with all of its capacity. It frees
// nothing. Like slicing, it panics if n is negative or more than Len.
func (s Slice[T]) Truncate(n int) Slice[T] {
	s.len = len(s.Get()[:n])
	return s
}

// Free gives the elements back to the allocator that they came from. It does not
// free anything that the elements refer to. Freeing the zero Slice does nothing.
func (s Slice[T]) Free(a Allocator) error { return FreeSlice(a, s.whole()) }

// Relocate is like [Ptr.Relocate]. It does not move what the elements refer to.
func (s Slice[T]) Relocate(a Allocator) (Slice[T], error) {
	moved, err := RelocateSlice(a, s.whole())
	s.addr = uintptr(unsafe.Pointer(unsafe.SliceData(moved)))
	return s, err
}

// MarshalJSON encodes the elements as it would a []T. Nesting is limited as for
// [Ptr.MarshalJSON].
func (s Slice[T]) MarshalJSON() ([]byte, error) { return encode.JSON(s.Get()) }

// MarshalText returns the same as MarshalJSON, so that loggers show the value.
func (s Slice[T]) MarshalText() ([]byte, error) { return s.MarshalJSON() }

// UnmarshalJSON cannot decode elements, since it has no allocator. It accepts {},
// and null if s is already empty, and changes nothing. Any other input is an error.
func (s *Slice[T]) UnmarshalJSON(data []byte) error { return encode.Check("Slice", s.len == 0, data) }

// UnmarshalText does the same as UnmarshalJSON.
func (s *Slice[T]) UnmarshalText(text []byte) error { return s.UnmarshalJSON(text) }

func (s Slice[T]) whole() []T { return unsafe.Slice((*T)(mem.PointerOrNil(s.addr)), s.cap) }

// A String refers to immutable text in an allocator's memory. Unlike a string,
// it may be stored off heap.
//
// The zero String is empty. A copy refers to the same text, and dangles once
// that is freed. Compare Strings by their [String.View].
type String struct {
	_    [0][]byte // forbids ==, which would compare addresses
	addr uintptr
	len  int
}

// NewString copies text into a block of a. Empty text uses no block.
func NewString[Text ~string | ~[]byte](a Allocator, text Text) (String, error) {
	b, err := a.AllocRaw(len(text))
	if err != nil || len(b) == 0 {
		return String{}, err
	}
	return String{addr: mem.Addr(b), len: copy(b, text)}, nil
}

// String returns a copy of the text on the Go heap, which may outlive s.
func (s String) String() string { return strings.Clone(s.View()) }

// View returns the text without copying it. The result must not be used, or be
// left in a map, after s is freed.
func (s String) View() string { return unsafe.String((*byte)(mem.PointerOrNil(s.addr)), s.len) }

// Len returns the length of the text in bytes.
func (s String) Len() int { return s.len }

// Free gives the text back to the allocator that it came from. Freeing an empty
// String does nothing.
func (s String) Free(a Allocator) error { return freeAt(a, mem.PointerOrNil(s.addr), s.len) }

// Relocate is like [Ptr.Relocate]. Views of s must not be used afterwards either.
func (s String) Relocate(a Allocator) (String, error) {
	moved, err := relocateAt(a, mem.PointerOrNil(s.addr), s.len)
	s.addr = uintptr(moved)
	return s, err
}

// MarshalText returns a copy of the text, so that s is encoded as a string would be.
func (s String) MarshalText() ([]byte, error) { return []byte(s.View()), nil }

// UnmarshalText cannot decode text, since it has no allocator. It returns an error
// unless both text and s are empty.
func (s *String) UnmarshalText(text []byte) error {
	if len(text) > 0 || s.len > 0 {
		return encode.Refusal("String")
	}
	return nil
}

// UnmarshalJSON is like [Slice.UnmarshalJSON], and treats "" like null.
func (s *String) UnmarshalJSON(data []byte) error {
	if string(data) == `""` {
		return s.UnmarshalText(nil)
	}
	return encode.Check("String", s.len == 0, data)
}

// LogValue returns a copy of the text, for [log/slog].
func (s String) LogValue() slog.Value { return slog.StringValue(s.String()) }
