// Package use has uses and returns of what was released.
package use

import (
	"fmt"
	"io"
	"log"
	"os"
	"unsafe"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

var sink any

func write(h *offheap.Heap, b []byte) {
	h.Free(b)
	b[0] = 1 // want `^b is used after Free at line 20; copy what is needed first, or move that call after the last use$`
}

func everyAccess(h *offheap.Heap, w io.Writer, out chan []byte) {
	b := offheap.Must(h.Alloc(8))
	tail, first, text := b[4:], &b[0], unsafe.String(&b[0], 8)
	h.Free(b)
	_ = tail[0]           // want `tail is used after Free`
	*first++              // want `first is used after Free`
	_ = text == "x"       // want `text is used after Free`
	_ = string(b)         // want `used after Free`
	copy(b[1:], "x")      // want `used after Free`
	_ = append(b, 1)      // want `used after Free`
	w.Write(b)            // want `used after Free`
	sink = b              // want `used after Free`
	out <- b              // want `used after Free`
	for _, c := range b { // want `used after Free`
		_ = c
	}
	debug.Catch(func() { _ = b[0] }) // want `used after Free`
}

func returned(h *offheap.Heap) ([]byte, error) {
	b, err := h.Alloc(8)
	if err != nil {
		return nil, err
	}
	defer h.Free(b)
	return b[:4], nil // want `^b\[:4\] is returned, but is not valid after the deferred Free at line \d+; return a copy`
}

func named(h *offheap.Heap) (b []byte) {
	b = offheap.Must(h.Alloc(8))
	h.Free(b)
	return // want `b is returned`
}

func missingReturn(h *offheap.Heap, err error) {
	b := offheap.Must(h.Alloc(8))
	if err != nil {
		h.Free(b)
	}
	if len(os.Args) > 1 {
		log.Print("verbose")
	}
	sink = b // want `used after Free`
}

func afterRealloc(h *offheap.Heap, b []byte) error {
	grown, err := h.Realloc(b, 99)
	if err != nil {
		return err
	}
	b[0] = 1 // want `after Realloc at line \d+; use that call's result instead`
	return h.Free(grown)
}

type point struct {
	x    int
	name [8]byte
}

func (p *point) move() { p.x++ }

func afterPut(pool *offheap.Pool[point]) int {
	p := offheap.Must(pool.Get())
	name := p.name[:]
	pool.Put(p)
	p.move()    // want `p is used after Put`
	name[0] = 1 // want `name is used after Put`
	return p.x  // want `p is used after Put`
}

func handles(h *offheap.Heap) {
	s := offheap.Must(offheap.NewString(h, "text"))
	text := s.View()
	s.Free(h)
	fmt.Print(text) // want `used after Free`
	s.View()        // want `used after Free`

	o := offheap.Must(offheap.NewOwned[int](h, nil))
	n := o.Get()
	o.Close()
	*n = 1 // want `used after Close`

	shared := offheap.Must(offheap.NewSharedBuffer(h, 8))
	b := shared.Bytes()
	shared.Release()
	b[0] = 1 // want `used after Release`
}

func afterReset(a *arena.Arena) {
	b := offheap.Must(a.Alloc(8))
	n := offheap.Must(offheap.New[int](a))
	a.Reset()
	b[0] = 1 // want `used after Reset`
	*n = 1   // want `used after Reset`
}

func afterRelease(a *arena.Arena) {
	before := offheap.Must(a.Alloc(8))
	outer := a.Mark()
	between := offheap.Must(a.Alloc(8))
	inner := a.Mark()
	after := offheap.Must(a.CopyString("x"))
	a.Release(inner)
	fmt.Print(before, between, after) // want `after is used after Release`
	later := offheap.Must(a.Alloc(8))
	a.Release(outer)
	fmt.Print(before, between, later) // want `between is used after Release` `later is used after Release`
}

func resetInLoop(a *arena.Arena, n int) {
	scratch := offheap.Must(a.Alloc(8))
	for range n {
		scratch[0]++ // want `used after Reset`
		a.Reset()
	}
}

func fromClosedArena(h *offheap.Heap) (string, error) {
	a, err := arena.New(h, arena.Config{})
	if err != nil {
		return "", err
	}
	defer a.Close()
	return a.CopyString("x") // want `is returned, but is not valid after the deferred Close`
}

func afterClose(h *offheap.Heap) {
	m := container.NewBytesMap(h)
	m.Close()
	m.Set(nil, nil) // want `m is used after Close`
}

func afterRelocate(h *offheap.Heap, b []byte, p offheap.Ptr[int], n *int) ([]byte, offheap.Ptr[int], *int) {
	c, q, m := offheap.Must(h.Relocate(b)), offheap.Must(p.Relocate(h)), offheap.Must(offheap.Relocate(h, n))
	b[0] = 1     // want `b is used after Relocate at line \d+; use that call's result instead`
	*p.Get() = 1 // want `p is used after Relocate`
	*n = 1       // want `n is used after Relocate`
	return c, q, m
}

func pastTheEnd(a *arena.Arena) {
	b := offheap.Must(a.Alloc(6))
	sink = unsafe.Slice(&b[0], 6)
	sink = unsafe.String(&b[0], 7) // want `^unsafe.String\(&b\[0\], 7\) has length 7, but Alloc at line \d+ gave only 6 bytes; allocate more, or shorten it$`
}
