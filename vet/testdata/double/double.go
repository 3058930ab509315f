// Package double has second frees.
package double

import (
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

func twice(h *offheap.Heap, b []byte) {
	h.Free(b)
	h.Free(b) // want `^b is freed twice, by Free at line 10 and then by Free at line 11; remove one, or make them exclude each other$`
}

func deferAndCall(h *offheap.Heap) error {
	b := offheap.Must(h.Alloc(8))
	defer h.Free(b) // want `by Free at line \d+ and then by the deferred Free`
	return h.Free(b)
}

func deferAndErrorPath(h *offheap.Heap, f func() error) error {
	b := offheap.Must(h.Alloc(8))
	defer func() { _ = h.Free(b) }() // want `freed twice`
	if err := f(); err != nil {
		h.Free(b)
		return err
	}
	return nil
}

func deferAndRealloc(h *offheap.Heap) {
	b := offheap.Must(h.Alloc(8))
	defer h.Free(b) // want `by Realloc`
	b = offheap.Must(h.Realloc(b, 99))
	h.Free(b)
}

func missingReturn(h *offheap.Heap, err error) {
	b := offheap.Must(h.Alloc(8))
	if err != nil {
		h.Free(b)
	}
	h.Free(b) // want `freed twice`
}

func inLoop(h *offheap.Heap, n int) error {
	b := offheap.Must(h.Alloc(8))
	for range n {
		if err := h.Free(b); err != nil { // want `freed twice`
			return err
		}
	}
	return nil
}

func throughPrefix(h *offheap.Heap) {
	b := offheap.Must(h.Alloc(8))
	head := b[:1]
	h.Free(head)
	h.Free(b) // want `freed twice`
}

type conn struct {
	h   *offheap.Heap
	buf []byte
}

func (c *conn) field() {
	c.h.Free(c.buf)
	c.h.Free(c.buf) // want `c.buf is freed twice`
}

func everyKind(h *offheap.Heap, p *offheap.Pool[int], arenas *arena.Pool) {
	n := offheap.Must(offheap.New[int](h))
	offheap.Delete(h, n)
	offheap.Delete(h, n) // want `freed twice`

	ptr := offheap.Must(offheap.NewPtr[int](h))
	ptr.Free(h)
	ptr.Free(h) // want `freed twice`

	obj := offheap.Must(p.Get())
	p.Put(obj)
	p.Put(obj) // want `freed twice`

	a := offheap.Must(arenas.Get())
	arenas.Put(a)
	arenas.Put(a) // want `freed twice`

	s := offheap.Must(offheap.NewSharedBuffer(h, 8))
	s.Release()
	s.Release() // want `freed twice`
}
