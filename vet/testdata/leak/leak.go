// Package leak has what is not released on some path.
package leak

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/stretchr/testify/require"
)

func earlyReturn(h *offheap.Heap, r io.Reader) error {
	b, err := h.Alloc(64) // want `^the block b from Alloc is not freed before the return at line 24; free it first, or defer that$`
	if err != nil {
		return err
	}
	if _, err := io.ReadFull(r, b); err != nil {
		return err
	}
	return h.Free(b)
}

func secondAllocationFails(h *offheap.Heap) error {
	a, err := h.Alloc(1) // want `block a .* not freed`
	if err != nil {
		return err
	}
	b, err := h.Alloc(2)
	if err != nil {
		return err
	}
	return errors.Join(h.Free(a), h.Free(b))
}

func never(c *offheap.Cache) {
	b, _ := c.AllocRaw(8) // want `before the function ends`
	fmt.Println(string(b), len(b), bytes.TrimSpace(b))
}

func oneBranch(h *offheap.Heap, c bool) {
	b := offheap.Must(h.Alloc(8)) // want `block b`
	if c {
		h.Free(b)
	}
}

func overwritten(h *offheap.Heap) {
	b, _ := h.Alloc(8) // want `last reference to it is lost`
	b, _ = h.Alloc(8)
	h.Free(b)
}

func discarded(h *offheap.Heap) error {
	if _, err := h.Alloc(8); err != nil { // want `the block from Alloc`
		return err
	}
	return nil
}

func skippedByContinue(h *offheap.Heap, sizes chan int) {
	for {
		b, err := h.Alloc(<-sizes) // want `before the jump`
		if err != nil {
			continue
		}
		if b[0] == 0 {
			continue
		}
		h.Free(b)
	}
}

func returnInLoop(h *offheap.Heap, w io.Writer, n int) error {
	b := offheap.Must(h.Alloc(8)) // want `block b`
	for range n {
		if _, err := w.Write(b); err != nil {
			return err
		}
	}
	return h.Free(b)
}

func inSelect(ctx context.Context, h *offheap.Heap, out chan []byte) {
	b := offheap.Must(h.Alloc(8)) // want `block b`
	select {
	case out <- b:
	case <-ctx.Done():
		return
	}
}

func inSwitch(h *offheap.Heap, n int) {
	b := offheap.Must(h.Alloc(8)) // want `block b`
	switch n {
	case 1:
		fallthrough
	case 2:
		h.Free(b)
	default:
	}
}

func inClosure(h *offheap.Heap) func() {
	return func() {
		h.Alloc(8) // want `the block from Alloc`
	}
}

func deferredTooLate(h *offheap.Heap, f func() error) error {
	b := offheap.Must(h.Alloc(8)) // want `block b`
	if err := f(); err != nil {
		return err
	}
	defer h.Free(b)
	return nil
}

func reallocFails(h *offheap.Heap) error {
	b := offheap.Must(h.Alloc(8)) // want `still live if Realloc at line \d+ fails`
	b, err := h.Realloc(b, 16)
	if err != nil {
		return err
	}
	return h.Free(b)
}

func anyAllocator(a offheap.Allocator, f func() error) error {
	b := offheap.Must(a.Alloc(8)) // want `block b`
	if err := f(); err != nil {
		return err
	}
	return a.Free(b)
}

func appended(h *offheap.Heap) {
	var s offheap.Slice[int]
	s, _ = s.Append(h, 1) // want `block s from Append`
	s, _ = s.Append(h, 2)
}

func everyKind(h *offheap.Heap, p *offheap.Pool[int], arenas *arena.Pool) {
	n, _ := offheap.New[int](h)                 // want `object n from New is not freed`
	s, _ := offheap.MakeSlice[int](h, 1, 1)     // want `block s`
	ptr, _ := offheap.NewPtr[int](h)            // want `object ptr`
	text, _ := offheap.NewString(h, "text")     // want `block text`
	owned, _ := offheap.NewOwned[int](h, nil)   // want `object owned from NewOwned is not closed`
	shared, _ := offheap.NewShared[int](h, nil) // want `object shared from NewShared is not released`
	pooled, _ := p.Get()                        // want `object pooled from Get is not put back`
	a, _ := arena.New(h, arena.Config{})        // want `arena a from New is not closed`
	lent, _ := arenas.Get()                     // want `arena lent from Get is not put back`
	buf := container.NewBuffer(h)               // want `container buf`
	vec, _ := container.NewVector[int](h)       // want `container vec`
	m, _ := container.NewMap[int, int](h)       // want `container m`
	*n = s[0] + *ptr.Get() + text.Len() + *owned.Get() + *shared.Get() + *pooled
	a.Alloc(1)
	lent.Reset()
	fmt.Fprint(buf, *n)
	vec.Push(1)
	for k := range m.All() {
		m.Delete(k)
	}
}

func inTest(t *testing.T, h *offheap.Heap) {
	b, err := h.Alloc(8) // want `block b`
	require.NoError(t, err)
	require.Zero(t, b[0])
}

func relocated(h *offheap.Heap) error {
	b := offheap.Must(h.Alloc(8))
	b, err := h.Relocate(b) // want `block b from Relocate`
	if err != nil {
		return h.Free(b)
	}
	return nil
}

func newerKinds(h *offheap.Heap, pool *offheap.Pool[int]) {
	p, _ := pool.GetPtr()                  // want `object p from GetPtr is not put back`
	m, _ := container.NewStringMap[int](h) // want `container m`
	m.Set("key", *p.Get())
}

func embedded(server struct{ *offheap.Heap }) {
	server.Alloc(8) // want `block from Alloc`
}
