// Package manual hides blocks in structs, for another package to use.
package manual

import (
	"sync/atomic"
	"unsafe"

	"github.com/offheap/offheap"
)

var (
	heap  *offheap.Heap
	inUse atomic.Int64
	useGo bool
)

// A Buf is passed by value.
type Buf struct {
	data unsafe.Pointer
	n    uintptr
}

func Join(data unsafe.Pointer, n uintptr) Buf { return Buf{data, n} }
func (b Buf) Data() unsafe.Pointer            { return b.data }
func (b Buf) Len() uintptr                    { return b.n }
func (b Buf) Slice() []byte                   { return unsafe.Slice((*byte)(b.data), b.n) }

func New(n uintptr) Buf {
	if n == 0 {
		return Buf{}
	}
	inUse.Add(int64(n))
	if useGo {
		b := make([]byte, n)
		return Buf{data: unsafe.Pointer(&b[0]), n: n}
	}
	b, err := heap.Alloc(int(n))
	if err != nil {
		panic(err)
	}
	return Buf{data: unsafe.Pointer(unsafe.SliceData(b)), n: n}
}

func Free(b Buf) {
	if b.n != 0 {
		inUse.Add(-int64(b.n))
		if !useGo {
			heap.Free(b.Slice())
		}
	}
}

type count struct{ n atomic.Int32 }

func (c *count) init(n int32) { c.n.Store(n) }
func (c *count) up()          { c.n.Add(1) }
func (c *count) down() bool   { return c.n.Add(-1) == 0 }

// A Value counts its references.
type Value struct {
	buf []byte
	ref count
}

func NewValue(n int) *Value {
	if n == 0 {
		return nil
	}
	v := &Value{buf: New(uintptr(n)).Slice()}
	v.ref.init(1)
	return v
}

func (v *Value) Bytes() []byte {
	if v == nil {
		return nil
	}
	return v.buf
}

func (v *Value) Acquire() { v.ref.up() }

func (v *Value) Release() {
	if v != nil && v.ref.down() {
		Free(Join(unsafe.Pointer(unsafe.SliceData(v.buf)), uintptr(cap(v.buf))))
		v.buf = nil
	}
}

// An Inline lies at the start of its own block.
type Inline struct {
	buf  []byte
	refs int32
}

func NewInline(n int) *Inline {
	b := New(32 + uintptr(n))
	v := (*Inline)(b.Data())
	v.buf, v.refs = b.Slice()[32:], 1
	return v
}

func (v *Inline) Bytes() []byte { return v.buf }

func (v *Inline) Release() {
	if atomic.AddInt32(&v.refs, -1) == 0 {
		Free(Join(unsafe.Pointer(v), 32+uintptr(cap(v.buf))))
	}
}

type List[T any] struct {
	from  offheap.Allocator
	items []T
}

func NewList[T any](a offheap.Allocator, n int) (*List[T], error) {
	items, err := offheap.MakeSlice[T](a, n, n)
	if err != nil {
		return nil, err
	}
	return &List[T]{a, items}, nil
}

func (l *List[T]) At(i int) *T  { return &l.items[i] }
func (l *List[T]) Close() error { return offheap.FreeSlice(l.from, l.items) }
