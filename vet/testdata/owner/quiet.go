package owner

import (
	"io"
	"sync/atomic"

	"cases/owner/manual"
	"github.com/offheap/offheap"
)

func idempotent(h *offheap.Heap, g, other *guarded) byte {
	p := offheap.Must(newPacket(h, 8))
	defer p.Release()
	alias := p
	alias.Release()
	p.Release()

	other.Release()
	other.Release()
	g.Close()
	g.Close()
	if !g.closed {
		g.buf[0] = 1
	}
	return g.First()
}

func reopened(h *offheap.Heap, f *frame, refill func(*frame), hook func()) string {
	f.Close()
	f.open(h)
	f.Close()
	refill(f)
	f.Close()
	hook()
	return f.String()
}

func handedOver(h *offheap.Heap, out chan *packet, m *message, all map[int]manual.Buf) (io.Closer, func()) {
	out <- offheap.Must(newPacket(h, 8))
	m.packet = offheap.Must(newPacket(h, 8))
	all[0] = manual.New(8)
	f := new(frame)
	f.open(h)
	return f, offheap.Must(newPacket(h, 8)).Release
}

func (p *packet) detach() []byte {
	b := p.buf
	p.buf = nil
	return b
}

func detached(h *offheap.Heap) []byte {
	p := offheap.Must(newPacket(h, 8))
	defer p.Release()
	return p.detach()
}

func copiesAndSwaps() {
	a, b := manual.New(8), manual.New(8)
	a, b = b, a
	defer manual.Free(a)
	a = b
	manual.Free(a)

	var none manual.Buf
	manual.Free(none)
	manual.Free(none)
}

func references(n int, given *manual.Value) byte {
	v := manual.NewValue(n)
	if v == nil {
		return 0
	}
	v.Acquire()
	b, c := v.Bytes(), given.Bytes()
	v.Release()
	given.Release()
	defer v.Release()
	return b[0] + c[0]
}

type lease struct {
	buf   []byte
	users atomic.Int32
}

func (l *lease) Release() {
	if l.users.Add(-1) == 0 {
		drop(l.buf)
	}
}

type pair struct {
	buf  []byte
	refs int
}

func (p *pair) Release() {
	if p.refs--; p.refs == 0 {
		drop(p.buf)
	}
}

func otherCounts() {
	l, p := &lease{buf: offheap.Must(heap.Alloc(8))}, &pair{offheap.Must(heap.Alloc(8)), 2}
	l.users.Store(2)
	l.Release()
	p.Release()
	copy(l.buf, p.buf)
	l.Release()
	p.Release()
}

type maybeOwner struct {
	buf   []byte
	owned bool
}

func (m maybeOwner) Close() {
	if m.owned {
		drop(m.buf)
	}
}

func (m *maybeOwner) own() {
	b := offheap.Must(heap.Alloc(len(m.buf)))
	copy(b, m.buf)
	m.buf, m.owned = b, true
}

func borrowed() {
	b := offheap.Must(heap.Alloc(8))
	maybeOwner{buf: b}.Close()
	drop(b)
}

func (c *conn) fill() { c.buf = offheap.Must(heap.Alloc(8)) }

func (c *conn) replacements(n int) error {
	drop(c.buf)
	c.fill()
	old := c.buf
	b, err := heap.Alloc(n)
	if err != nil {
		return err
	}
	c.buf = b
	drop(old)
	return nil
}

func (c *conn) lazily() {
	if c.buf == nil {
		c.buf = offheap.Must(heap.Alloc(8))
	}
}

func (c *conn) swap() (old []byte) {
	old, c.buf = c.buf, offheap.Must(heap.Alloc(8))
	return old
}

func (c *conn) resize(n int) error {
	b, err := heap.Realloc(c.buf, n)
	if err != nil {
		return err
	}
	c.buf = b
	return nil
}

func resized() error {
	c := dial()
	defer take(&c.buf)
	if err := c.resize(99); err != nil {
		c.buf[0] = 1
		return err
	}
	drop(c.swap())
	return nil
}

type chunk struct {
	buf  []byte
	next *chunk
}

func chain(n int) {
	var head *chunk
	for range n {
		head = &chunk{offheap.Must(heap.Alloc(8)), head}
	}
	for ; head != nil; head = head.next {
		drop(head.buf)
	}
}

func wrap(b []byte, err error) (maybeOwner, error) {
	if err != nil {
		return maybeOwner{}, err
	}
	return maybeOwner{buf: b}, nil
}

func cannotFail() (maybeOwner, error) {
	c, err := wrap(offheap.Must(heap.Alloc(8)), nil)
	if err != nil {
		return maybeOwner{}, err
	}
	return c, nil
}

func cached(n int, insert func(*manual.Value), insertInline func(*manual.Inline)) byte {
	v, inline := manual.NewValue(n), manual.NewInline(n)
	a, b := v.Bytes(), inline.Bytes()
	insert(v)
	insertInline(inline)
	v.Release()
	inline.Release()
	return a[0] + b[0]
}
