// Package quiet has only correct code, in the shapes that tempt a false alarm.
package quiet

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"net/http"
	"slices"
	"sync"
	"testing"
	"unsafe"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/kv"
	"github.com/stretchr/testify/require"
)

type holder struct {
	h   *offheap.Heap
	buf []byte
}

var (
	global   []byte
	opaque   func(any)
	inFlight sync.Map
)

func handedOn(h *offheap.Heap, x *holder, out chan []byte, m map[int][]byte, list [][]byte, p *[]byte) ([]byte, *holder) {
	global = offheap.Must(h.Alloc(1))
	x.buf = offheap.Must(h.Alloc(1))
	out <- offheap.Must(h.Alloc(1))
	m[0] = offheap.Must(h.Alloc(1))
	*p = offheap.Must(h.Alloc(1))
	opaque(append(list, offheap.Must(h.Alloc(1))))
	opaque(offheap.Must(h.Alloc(1))[:0])
	opaque(bytes.NewReader(offheap.Must(h.Alloc(1))))
	opaque(uintptr(unsafe.Pointer(&offheap.Must(h.Alloc(1))[0])))
	go h.Free(offheap.Must(h.Alloc(1)))
	return offheap.Must(h.Alloc(1)), &holder{buf: offheap.Must(h.Alloc(1))}
}

func closures(t *testing.T, h *offheap.Heap) func() error {
	var late []byte
	t.Cleanup(func() { h.Free(late) })
	late = offheap.Must(h.Alloc(1))

	b := offheap.Must(h.Alloc(1))
	renew := func() { b = offheap.Must(h.Alloc(1)) }
	h.Free(b)
	renew()
	h.Free(b)

	return container.NewBuffer(h).Close
}

func throughPointer(h *offheap.Heap, renew func(*[]byte)) {
	b := offheap.Must(h.Alloc(1))
	h.Free(b)
	renew(&b)
	b[0] = 1
}

func (x *holder) renew() { x.buf = offheap.Must(x.h.Alloc(1)) }

func (x *holder) fields(alias *holder) {
	x.h.Free(x.buf)
	x.renew()
	x.h.Free(x.buf)
	alias.buf = global
	x.buf[0] = 1
}

type link struct {
	next offheap.Ptr[link]
	name offheap.String
}

func linked(h *offheap.Heap, v *container.Vector[offheap.String]) {
	var head offheap.Ptr[link]
	for range 3 {
		p := offheap.Must(offheap.NewPtr[link](h))
		p.Get().next, p.Get().name = head, offheap.Must(offheap.NewString(h, "x"))
		head = p
	}
	for !head.IsNil() {
		next := head.Get().next
		head.Get().name.Free(h)
		head.Free(h)
		head = next
	}
	v.Push(offheap.Must(offheap.NewString(h, "x")))
	v.Append(offheap.Must(offheap.NewString(h, "x")))
}

func references(h *offheap.Heap, given *offheap.SharedBuffer) {
	s := offheap.Must(offheap.NewSharedBuffer(h, 8))
	s.Retain()
	s.Release()
	s.Bytes()[0] = 1
	s.Release()

	given.Release()
	given.Release()
}

func closedTwice(h *offheap.Heap) error {
	b := container.NewBuffer(h)
	defer b.Close()
	if err := b.Close(); err != nil || b.Len() != 0 {
		return err
	}
	return b.Close()
}

func onArena(a *arena.Arena) {
	b := offheap.Must(a.Alloc(8))
	a.Free(b)
	b[0] = 1

	var alloc offheap.Allocator = a
	n := offheap.Must(offheap.New[int](alloc))
	offheap.Delete(alloc, n)
	*n = 1

	m := container.NewBytesMap(a)
	a.Reset()
	m.Set(nil, nil)
}

func perhapsOnArena(a offheap.Allocator) byte { return offheap.Must(a.Alloc(8))[0] }

func forLife(h *offheap.Heap) []byte {
	a := offheap.Must(arena.New(h, arena.Config{}))
	return offheap.Must(a.Alloc(8))
}

func marksInLoop(a *arena.Arena) {
	total := offheap.Must(a.Alloc(8))
	for range 3 {
		m := a.Mark()
		total[0] += offheap.Must(a.Alloc(8))[0]
		a.Release(m)
	}
	defer a.Release(a.Mark())
}

func views(m *container.BytesMap, b *container.Buffer, v *container.Vector[int], k []byte) []byte {
	value, _ := m.Get(k)
	copied, text := slices.Clone(value), string(value)
	m.Set(k, value)
	fmt.Print(copied, text, len(value))
	for key := range m.Keys() {
		m.Delete(key)
	}

	b.Write(b.Bytes())
	b.Write(append(b.AvailableBuffer(), 1))

	all := v.Slice()
	v.Set(0, 1)
	all[0]++
	for i := range v.Slice() {
		v.Push(i)
	}
	value, _ = m.Get(k)
	return value
}

func waits(_ http.ResponseWriter, r *http.Request) {
	b := offheap.Must(adapt.ArenaFrom(r.Context()).Alloc(8))
	var wg sync.WaitGroup
	wg.Add(1)
	go func() { b[0] = 1; wg.Done() }()
	wg.Wait()

	inFlight.Store(r, b)
	defer inFlight.Delete(r)
	global = b
	defer func() { global = nil }()
}

func copies(_ http.ResponseWriter, r *http.Request) {
	b := offheap.Must(adapt.ArenaFrom(r.Context()).Alloc(8))
	go opaque(string(b))
	global = append(global, b...)
}

func noAccess(t *testing.T, h *offheap.Heap, p *offheap.Pool[int]) {
	b := offheap.Must(h.Alloc(8))
	h.Free(b)
	fmt.Println(len(b), cap(b), b == nil, h.Contains(b))
	fmt.Printf("%p", b)

	first := offheap.Must(p.Get())
	p.Put(first)
	second := offheap.Must(p.Get())
	require.Same(t, first, second)
	p.Put(second)
}

func goodFrees(h *offheap.Heap, given, data []byte) {
	h.Free(append(offheap.Must(h.Alloc(64))[:0], data...))
	h.Free(append(given, 1))
	offheap.FreeSlice(h, append(offheap.Must(offheap.MakeSlice[int](h, 0, 8)), 1))
	h.Free(offheap.Must(h.Alloc(8))[0:4])
	h.Free(make([]byte, 0))
	h.Realloc(offheap.Must(h.Alloc(8)), 0)
	h.Alloc(0)

	b := offheap.Must(h.Alloc(8))
	longer, clone := append(b, 1), append(b[:0:0], b...)
	h.Free(b)
	fmt.Print(longer, clone)
}

func viewsOfNothing(m *container.BytesMap, k []byte) {
	v, ok := m.Get(k)
	if !ok {
		m.Set(k, nil)
	}
	fmt.Print(v)

	if v, _ = m.Get(k); v == nil {
		m.Set(k, nil)
	}
	fmt.Print(v)
}

func iteratorIsNoView(m *container.BytesMap) {
	keys := m.Keys()
	m.Set(nil, nil)
	opaque(keys)
}

func nothingChanged(m *container.BytesMap, k, other []byte) {
	v, _ := m.Get(k)
	if m.Delete(other) {
		return
	}
	if err := m.Set(other, v); err != nil {
		fmt.Print(v)
	}
}

func text[S ~string | ~[]byte](s S) string { return string(s) }

func copiedOrNot(h *offheap.Heap) string {
	b := offheap.Must(h.Alloc(8))
	b = binary.BigEndian.AppendUint16(b[:0], 1)
	defer h.Free(b)

	c := offheap.Must(h.Alloc(8))
	defer h.Free(c)
	return text(c)
}

type request struct {
	*arena.Arena
	id int
}

func embedded(r *request) int {
	r.Close()
	return r.id
}

func cacheViews(h *offheap.Heap, c *kv.Cache, w io.Writer) (copied []byte, text string, keys []string) {
	c.View("key", func(value []byte) {
		var local holder
		local.buf = value[1:]
		c.Delete("key")
		w.Write(local.buf)
		copied, text = append(copied, value...), string(value)
	})
	for key, value := range c.All() {
		keys, copied = append(keys, key), slices.Clone(value)
	}
	into, _ := c.Get("key", offheap.Must(h.Alloc(64))[:0])
	h.Free(into)
	return copied, text, keys
}
