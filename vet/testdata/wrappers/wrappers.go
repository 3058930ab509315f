// Package wrappers reaches the library only through another package.
package wrappers

import (
	"io"
	"net/http"

	"cases/wrappers/helper"
	"cases/wrappers/plain"
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
)

func leak(p *helper.Buffers) byte {
	b, err := p.Get() // want `block b from Get`
	helper.Check(err)
	return helper.Sum(b) + plain.First(b)
}

func sendFails(p *helper.Buffers, w io.Writer) {
	b, _ := p.Get()
	if p.Send(w, b) != nil {
		p.Put(b)
	}
}

func afterPut(p *helper.Buffers) {
	b, _ := p.Get()
	body := helper.Body(b)
	p.Put(b)
	helper.Size(b)
	plain.Address(b)
	helper.Sum(body) // want `body is used after Put`
	p.Put(b)         // want `freed twice`
}

func afterDouble(p *helper.Buffers, b []byte) error {
	c, err := p.Double(b)
	if err != nil {
		p.Put(b)
		return err
	}
	copy(c, b) // want `b is used after Double`
	p.Put(c)
	return nil
}

func badFree(p *helper.Buffers) {
	p.Put(make([]byte, 8)) // want `on the Go heap`
}

func allocators(h *offheap.Heap, a *arena.Arena) {
	helper.Scratch(h) // want `block from Scratch`
	b := helper.Scratch(a)
	helper.Recycle(a)
	b[0] = 1 // want `used after Recycle`
}

func request(r *http.Request) {
	go helper.Sum(helper.Scratch(helper.ArenaOf(r))) // want `request-arena memory`
}

func containers(h *offheap.Heap, m *container.BytesMap) {
	v := helper.Lookup(m, "key")
	m.Clear()
	helper.Sum(v) // want `view from Lookup`

	b := container.NewBuffer(h)
	defer b.Close()
	helper.Shut(b)
	b.WriteByte(0) // want `used after Shut`
}

func handedOn(p *helper.Buffers) {
	a, _ := p.Get()
	helper.Keep(a)
	b, _ := p.Get()
	p.PutIfSmall(b)
	if c, ok := p.Try(); ok {
		p.Put(c)
	}
}
