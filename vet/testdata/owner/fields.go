package owner

import (
	"io"
	"log"

	"github.com/offheap/offheap"
)

var heap *offheap.Heap

type conn struct{ buf []byte }

func dial() *conn { return &conn{buf: offheap.Must(heap.Alloc(8))} }

func drop(b []byte) { heap.Free(b) }

func take(b *[]byte) {
	drop(*b)
	*b = nil
}

func (c *conn) throughHelper() {
	drop(c.buf)
	log.Print("dropped")
	drop(c.buf) // want `c.buf is freed twice`
}

func (c *conn) throughPointer() byte {
	b := c.buf
	take(&c.buf)
	take(&c.buf)
	return b[0] // want `used after take`
}

func (c *conn) grow(n int) error {
	b, err := heap.Alloc(n)
	if err != nil {
		return err
	}
	copy(b, c.buf)
	c.buf = b // want `^c.buf gets a new block, but the one that it holds is not freed; free that first$`
	return nil
}

func (c *conn) reset(n int) (err error) {
	c.buf, err = heap.Alloc(n) // want `gets a new block`
	return err
}

func (c *conn) initTwice() {
	c.buf = offheap.Must(heap.Alloc(8)) // want `last reference to it is lost`
	c.buf = offheap.Must(heap.Alloc(16))
}

func (c *conn) keptOld(n int) {
	old := c.buf
	if n > len(old) {
		c.buf = offheap.Must(heap.Alloc(n))
	}
	drop(old) // want `^drop frees the block in c.buf, which still holds it on a path that returns at line \d+; free it only once`
}

func (c *conn) freedTooSoon(n int) error {
	drop(c.buf) // want `still holds it`
	b, err := heap.Alloc(n)
	if err != nil {
		return err
	}
	c.buf = b
	return nil
}

func (c *conn) renew() {
	drop(c.buf)
	c.buf = offheap.Must(heap.Alloc(8))
}

func staleView(c *conn) byte {
	b := c.buf
	c.renew()
	return c.buf[0] + b[0] // want `b is used after renew`
}

func (c *conn) hangUp(socket io.Closer) error {
	drop(c.buf)
	return socket.Close()
}

func hangUpTwice(c *conn, socket io.Closer) {
	c.hangUp(socket)
	c.hangUp(socket) // want `c.buf is freed twice`
}
