// Package owner misuses blocks that structs own.
package owner

import (
	"fmt"
	"io"
	"sync"
	"unsafe"

	"cases/owner/manual"
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
)

// A packet's Release empties it, and a frame's Close does not.
type packet struct {
	h   *offheap.Heap
	buf []byte
}

func newPacket(h *offheap.Heap, n int) (*packet, error) {
	b, err := h.Alloc(n)
	if err != nil {
		return nil, fmt.Errorf("packet: %w", err)
	}
	return &packet{h: h, buf: b}, nil
}

func (p *packet) Body() []byte            { return p.buf[4:] }
func (p *packet) Name() string            { return unsafe.String(&p.buf[0], 4) }
func (p *packet) Split() ([]byte, []byte) { return p.buf[:4], p.buf[4:] }

func (p *packet) Release() {
	if p == nil || p.buf == nil {
		return
	}
	p.h.Free(p.buf)
	p.buf = nil
}

type frame struct {
	mu    sync.Mutex
	alloc offheap.Allocator
	head  struct{ data []byte }
}

func (f *frame) open(a offheap.Allocator) (err error) {
	f.alloc = a
	f.head.data, err = a.Alloc(8)
	return err
}

func (f *frame) String() string { return string(f.head.data) }

func (f *frame) Close() error {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.alloc.Free(f.head.data)
}

func accessors(h *offheap.Heap, w io.Writer) (string, error) {
	p, err := newPacket(h, 8)
	if err != nil {
		return "", err
	}
	body, name := p.Body(), p.Name()
	_, tail := p.Split()
	w.Write(body)
	p.Release()
	w.Write(body)    // want `body is used after Release`
	w.Write(tail)    // want `tail is used after Release`
	return name, nil // want `name is returned`
}

func deferred(p *packet) []byte {
	defer p.Release()
	return p.Body() // want `is returned, but is not valid after the deferred Release`
}

func notReleased(h *offheap.Heap, r io.Reader) (*packet, error) {
	p, err := newPacket(h, 8) // want `the block in p from newPacket is not freed before the return`
	if err != nil {
		return nil, err
	}
	if _, err := r.Read(p.buf); err != nil {
		return nil, err
	}
	return p, nil
}

func closedTwice(h *offheap.Heap) error {
	var f frame
	if err := f.open(h); err != nil {
		return err
	}
	defer f.Close() // want `f.head.data is freed twice, by Close at line \d+ and then by the deferred Close`
	return f.Close()
}

func readAfterClose(f *frame) string {
	alias := f
	alias.Close()
	return f.String() // want `f.head.data is used after Close`
}

type message struct {
	*packet
	trailer frame
}

func nested(m *message) {
	body := m.Body()
	m.Release()
	body[0] = 1 // want `used after Release`
	m.trailer.Close()
	m.trailer.Close() // want `freed twice`
}

type guarded struct {
	h      *offheap.Heap
	buf    []byte
	closed bool
	once   sync.Once
}

func (g *guarded) Close() {
	if !g.closed {
		g.closed = true
		g.h.Free(g.buf)
	}
}

func (g *guarded) Release() { g.once.Do(func() { g.h.Free(g.buf) }) }

func (g *guarded) First() byte {
	if g.closed {
		return 0
	}
	return g.buf[0]
}

func viewsOfGuarded(g, other *guarded) {
	a, b := g.buf, other.buf
	g.Close()
	other.Release()
	copy(a, b) // want `a is used after Close` `b is used after Release`
}

var packets sync.Pool

func recycle(p *packet) {
	p.Release()
	packets.Put(p)
}

func pooled() byte {
	p := packets.Get().(*packet)
	body := p.Body()
	recycle(p)
	return body[0] // want `used after recycle`
}

func byValue(n uintptr) {
	b := manual.New(n)
	copied, data := b, b.Slice()
	manual.Free(b)
	data[0] = 1         // want `data is used after Free`
	manual.Free(copied) // want `copied.data is freed twice`
}

func valueLost(n uintptr, r io.Reader) error {
	b := manual.New(n) // want `block in b from New is not freed`
	if _, err := io.ReadFull(r, b.Slice()); err != nil {
		return err
	}
	manual.Free(b)
	return nil
}

type table struct{ arena manual.Buf }

func (t *table) free() {
	manual.Free(t.arena)
	manual.Free(t.arena) // want `freed twice`
}

func lastReference(n int) {
	v, inline := manual.NewValue(n), manual.NewInline(n)
	a, b := v.Bytes(), inline.Bytes()
	v.Release()
	inline.Release()
	copy(a, b)       // want `a is used after Release` `b is used after Release`
	inline.Release() // want `freed twice`
}

func generic(h *offheap.Heap) int {
	l := offheap.Must(manual.NewList[int](h, 8))
	first := l.At(0)
	l.Close()
	return *first // want `first is used after Close`
}

type index struct{ m *container.BytesMap }

func (x *index) get(k []byte) []byte { v, _ := x.m.Get(k); return v }
func (x *index) clear()              { x.m.Clear() }

func viewOfField(x *index) byte {
	v := x.get(nil)
	x.clear()
	return v[0] // want `v is a view from get`
}

func filledByAnother(n int, fill func([]byte)) byte {
	v := manual.NewValue(n)
	b := v.Bytes()
	fill(b)
	v.Release()
	return b[0] // want `used after Release`
}

var freedFor [2]int

func free(purpose int, b manual.Buf) {
	if b.Len() > 1 {
		freedFor[purpose]++
		manual.Free(b)
	}
}

func (t *table) freeWithPurpose() {
	free(0, t.arena)
	free(0, t.arena) // want `freed twice`
}
