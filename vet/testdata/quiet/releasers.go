package quiet

import (
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap"
)

// These releases depend on an argument, or on a count that another method lowers.

type duplex struct {
	heap *offheap.Heap
	buf  []byte
	shut int
	once sync.Once
}

func (d *duplex) Close(direction int) {
	if d.shut |= direction; d.shut == 3 {
		d.heap.Free(d.buf)
	}
}

func (d *duplex) abort() { (d.once.Do)(func() { d.heap.Free(d.buf) }) }

func halfClosed(d *duplex) {
	b := d.buf
	d.Close(1)
	b[0] = 1
	d.Close(2)
}

type pinned struct {
	heap *offheap.Heap
	buf  []byte
	pins int
}

func (p *pinned) pin() []byte { p.pins++; return p.buf }
func (p *pinned) unpin()      { p.pins-- }

func (p *pinned) Close() {
	if p.pins == 0 {
		p.heap.Free(p.buf)
	}
}

type watched struct {
	heap    *offheap.Heap
	buf     []byte
	readers atomic.Int32
}

func (w *watched) leave() { w.readers.Add(-1) }

func (w *watched) Close() {
	if w.readers.Load() == 0 {
		w.heap.Free(w.buf)
	}
}

func closedWhileInUse(p *pinned, w *watched) {
	a, b := p.pin(), w.buf
	p.Close()
	w.Close()
	copy(a, b)
}
