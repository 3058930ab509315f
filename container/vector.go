package container

import (
	"fmt"
	"iter"
	"math"
	"slices"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/typecheck"
)

// keptVectorBytes is the size up to which a Vector does not bother to shrink.
const keptVectorBytes = 4 << 10

// A Vector is a growable array of values that hold no Go pointers. It lies in
// one block, which doubles when it is full, or grows by less if memory is short.
// When removals bring a block of over 4 KiB down to a quarter full, it shrinks.
//
// An index or a length that is out of range is an error that matches
// [offheap.ErrSize].
type Vector[T any] struct {
	items    []T // the whole block
	len      int
	shrinkAt int // falling below this length shrinks the block
	extent   extent
}

// NewVector returns an empty Vector that takes its memory from a. The error
// matches [offheap.ErrPointers] if T holds a Go pointer.
func NewVector[T any](a offheap.Allocator) (*Vector[T], error) {
	if err := typecheck.PointerFree[T](); err != nil {
		return nil, err
	}
	v := new(Vector[T])
	v.extent.init(a)
	return v, nil
}

// Len returns the number of values.
func (v *Vector[T]) Len() int { return v.len }

// Cap returns the number of values that fit without another allocation.
func (v *Vector[T]) Cap() int { return len(v.items) }

// Slice returns a view of the values, to index, sort or change in place. It is
// valid until the next call that adds, removes or grows.
func (v *Vector[T]) Slice() []T {
	v.extent.noteView()
	return v.items[:v.len:v.len]
}

// Get returns the value at index i, and whether there is one.
func (v *Vector[T]) Get(i int) (value T, ok bool) {
	if uint(i) >= uint(v.len) {
		return value, false
	}
	return v.items[i], true
}

// Set replaces the value at index i.
func (v *Vector[T]) Set(i int, value T) error {
	if uint(i) >= uint(v.len) {
		return v.rangeError("index %d", i)
	}
	v.items[i] = value
	return nil
}

// Push adds one value at the end.
func (v *Vector[T]) Push(value T) error {
	items, n := v.items, v.len
	if uint(n) >= uint(len(items)) || v.extent.views != nil {
		return v.appendSlow(value)
	}
	items[n] = value
	v.extent.change.expect(v.len == n)
	v.len = n + 1
	return nil
}

// Pop removes and returns the last value, and reports whether there was one.
func (v *Vector[T]) Pop() (value T, ok bool) {
	items, n := v.items, v.len-1
	if n < v.shrinkAt || n >= len(items) || v.extent.views != nil {
		return v.popSlow()
	}
	v.extent.change.expect(true)
	v.len = n
	return items[n], true
}

func (v *Vector[T]) popSlow() (value T, ok bool) {
	v.extent.change.beginRare()
	defer v.extent.change.end()
	if v.len == 0 {
		return value, false
	}
	value = v.items[v.len-1]
	v.cut(v.len - 1)
	return value, true
}

// Append adds values, which may be a view of v, at the end.
func (v *Vector[T]) Append(values ...T) error {
	items, n := v.items, v.len
	if len(values) == 0 || len(values) > len(items)-n || v.extent.views != nil {
		return v.appendSlow(values...)
	}
	copy(items[n:], values)
	v.extent.change.expect(v.len == n)
	v.len = n + len(values)
	return nil
}

func (v *Vector[T]) appendSlow(values ...T) error {
	v.extent.change.beginRare()
	defer v.extent.change.end()
	return v.insert(v.len, values)
}

// Insert adds values, which may be a view of v, before index i. An i of Len
// appends them.
func (v *Vector[T]) Insert(i int, values ...T) error {
	v.extent.change.begin()
	defer v.extent.change.end()
	return v.insert(i, values)
}

func (v *Vector[T]) insert(i int, values []T) error {
	if uint(i) > uint(v.len) || v.extent.closed {
		return v.rangeError("index %d", i)
	}
	if len(values) > len(v.items)-v.len {
		if done, err := v.makeRoom(len(values), i, values); done || err != nil {
			return err
		}
	}
	v.setLen(len(slices.Insert(v.items[:v.len], i, values...))) // in place, as they fit
	return nil
}

// Delete removes the values from index i up to, but not including, index j.
func (v *Vector[T]) Delete(i, j int) error {
	v.extent.change.begin()
	defer v.extent.change.end()
	if i < 0 || i > j || j > v.len || v.extent.closed {
		return v.rangeError("range [%d:%d]", i, j)
	}
	v.cut(i + copy(v.items[i:], v.items[j:v.len]))
	return nil
}

// Resize sets the length to n, by dropping values from the end or adding zeros.
func (v *Vector[T]) Resize(n int) error {
	v.extent.change.begin()
	defer v.extent.change.end()
	if n < 0 || v.extent.closed {
		return v.rangeError("new length %d", n)
	}
	if n <= v.len {
		v.cut(n)
		return nil
	}
	if err := v.grow(n - v.len); err != nil {
		return err
	}
	clear(v.items[v.len:n])
	v.setLen(n)
	return nil
}

// Grow makes room for n more values, so that adding them cannot fail. Removing
// values may give the room back.
func (v *Vector[T]) Grow(n int) error {
	v.extent.change.begin()
	defer v.extent.change.end()
	return v.grow(n)
}

func (v *Vector[T]) grow(n int) (err error) {
	if v.extent.closed {
		return offheap.ErrClosed
	}
	if uint(n) > uint(len(v.items)-v.len) {
		_, err = v.makeRoom(n, v.len, nil)
	}
	return err
}

// All returns an iterator over the indexes and values, in order. The loop may
// change v, and each step yields whatever is then at the next index. The iteration
// stops at the length that v had at the start, or sooner if v has become shorter.
func (v *Vector[T]) All() iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		for i := range v.len {
			if i >= v.len || !yield(i, v.items[i]) {
				return
			}
		}
	}
}

// Backward is like [Vector.All], from the last index to the first. It skips
// indexes that are gone, so the loop may delete the value it was given.
func (v *Vector[T]) Backward() iter.Seq2[int, T] {
	return func(yield func(int, T) bool) {
		for i := v.len - 1; i >= 0 && yield(i, v.items[i]); {
			i = min(i, v.len) - 1
		}
	}
}

// Values returns an iterator over the values, with the rules of [Vector.All].
func (v *Vector[T]) Values() iter.Seq[T] { return values(v.All()) }

// Clear removes every value and frees the Vector's memory.
func (v *Vector[T]) Clear() {
	v.extent.change.begin()
	defer v.extent.change.end()
	v.len = 0
	v.adopt(nil)
}

// Close frees the Vector's memory and ends its use. A second Close returns nil.
func (v *Vector[T]) Close() error { return v.extent.close(v.Clear) }

// setLen changes the length, which ends all views.
func (v *Vector[T]) setLen(n int) {
	changed := n != v.len
	if v.len = n; changed && v.extent.views != nil && mem.SizeOf[T]() > 0 {
		v.extent.moveIfViewed()
		v.items = asItems[T](v.extent.block)
	}
}

// cut lowers the length to n. Only crossing shrinkAt shrinks the block, so room
// made by Grow stays until it has been used.
func (v *Vector[T]) cut(n int) {
	crossed := n < v.shrinkAt && v.len >= v.shrinkAt
	if v.setLen(n); crossed {
		v.shrink()
	}
}

func (v *Vector[T]) shrink() {
	if v.len == 0 {
		v.adopt(nil)
		return
	}
	size := mem.SizeOf[T]()
	switch fresh, err := v.extent.shrink(max(2*v.len, minBlockBytes/size) * size); {
	case err != nil:
		v.shrinkAt = v.len/2 + 1 // the larger block serves as well; try again later
	case fresh == nil:
		v.use(v.extent.block)
	default:
		copy(asItems[T](fresh), v.items[:v.len])
		v.adopt(fresh)
	}
}

// makeRoom makes room for n more values. If the Vector has to move for that, it
// inserts values before index i on the way, since they may lie in the old block.
func (v *Vector[T]) makeRoom(n, i int, values []T) (moved bool, err error) {
	size, most := mem.SizeOf[T](), math.MaxInt
	if size > 0 {
		most = mem.MaxSize / size
	}
	want, err := grownCapacity(v.len, n, len(v.items), most)
	if err != nil {
		return false, err
	}
	if size == 0 {
		v.items = make([]T, want) // takes no memory
		return false, nil
	}
	fresh, err := v.extent.grow(growth{need: v.len + n, want: max(want, minBlockBytes/size), size: size})
	if err != nil {
		return false, v.extent.outcome(err)
	}
	if fresh == nil {
		v.use(v.extent.block)
		return false, nil
	}
	items := asItems[T](fresh)
	copy(items, v.items[:i])
	copy(items[i:], values)
	copy(items[i+len(values):], v.items[i:v.len])
	v.len += len(values)
	v.adopt(fresh)
	return true, nil
}

// adopt uses a block, which may be nil, and frees the present one.
func (v *Vector[T]) adopt(block []byte) {
	v.use(block)
	v.extent.adopt(block)
}

func (v *Vector[T]) use(block []byte) {
	v.items, v.shrinkAt = nil, 0
	if block != nil {
		v.items = asItems[T](block)
	}
	if len(block) > keptVectorBytes {
		v.shrinkAt = len(v.items)/4 + 1
	}
}

// rangeError explains why an index, a range or a length was refused.
func (v *Vector[T]) rangeError(format string, args ...any) error {
	if v.extent.closed {
		return offheap.ErrClosed
	}
	return fmt.Errorf("%w: %s is out of range for a Vector of length %d",
		offheap.ErrSize, fmt.Sprintf(format, args...), v.len)
}
