// Package partial has callees that free on only some paths, empty blocks, stale
// marks and finalizers.
package partial

import (
	"errors"
	"io"
	"runtime"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

var h *offheap.Heap

func fill(r io.Reader, b []byte) error {
	if _, err := r.Read(b); err != nil {
		h.Free(b)
		return err
	}
	return nil
}

func bothFree(r io.Reader) ([]byte, error) {
	b := offheap.Must(h.Alloc(8))
	if err := fill(r, b); err != nil {
		h.Free(b) // want `b is freed twice, by the failed fill at line \d+ and then by Free`
		return nil, err
	}
	return b, nil
}

func bothFreeByDefer(r io.Reader) error {
	b := offheap.Must(h.Alloc(8))
	defer h.Free(b) // want `by the failed fill`
	return fill(r, b)
}

func oneFrees(r io.Reader) error {
	b := offheap.Must(h.Alloc(8))
	if err := fill(r, b); err != nil {
		return err
	}
	return h.Free(b)
}

func knowsWhichError(r io.Reader, b []byte) {
	if errors.Is(fill(r, b), io.ErrClosedPipe) {
		h.Free(b)
	}
}

const most = 1 << 20

func get(n int) []byte {
	if n > most {
		return make([]byte, n)
	}
	return offheap.Must(h.Alloc(n))
}

func put(b []byte) {
	if cap(b) <= most {
		h.Free(b)
	}
}

func wrapped(n int) byte {
	b := get(n)
	put(b)
	put(b)      // want `freed twice`
	return b[0] // want `used after put`
}

func wrappedLeak(n int, r io.Reader) error {
	b := get(n) // want `block b from get is not freed`
	if _, err := r.Read(b); err != nil {
		return err
	}
	put(b)
	return nil
}

func bypassed(n int) {
	h.Free(get(n)) // want `which get at line \d+ takes from the Go heap on some paths`
}

func knowsTheSize(n int) {
	h.Free(get(8))
	put(make([]byte, 2*most))
	if b := get(n); n <= most {
		h.Free(b)
	}
}

func sizeZero(n int, text string) {
	a := offheap.Must(h.Alloc(n))
	if n <= 0 {
		return
	}
	h.Free(a)

	size := 2 * len(text)
	b := offheap.Must(h.Alloc(size))
	if len(text) == 0 {
		return
	}
	h.Free(b)
}

func otherZero(size int, r io.Reader) {
	b := offheap.Must(h.Alloc(size)) // want `block b`
	if n, _ := r.Read(b); n == 0 {
		return
	}
	h.Free(b)
}

func oneMark(a *arena.Arena, n int) {
	m := a.Mark()
	for range n {
		a.Alloc(8)
		a.Release(m) // want `^Release is given m, which is stale after Release at line \d+; take a new mark for each release$`
	}
}

type owner struct{ n *int }

func finalizers() (*int, *owner) {
	n := offheap.Must(offheap.New[int](h))
	runtime.SetFinalizer(n, func(*int) {}) // want `^SetFinalizer is given n, which is off heap, from New at line \d+, and that ends the program`
	runtime.AddCleanup(n, func(int) {}, 0) // want `AddCleanup is given n`
	o := &owner{offheap.Must(offheap.New[int](h))}
	runtime.SetFinalizer(o, func(o *owner) { offheap.Delete(h, o.n) })
	return n, o
}

func valid(b []byte) bool {
	if b[0] == 0 {
		h.Free(b)
		return false
	}
	return true
}

func refused(b []byte) {
	if !valid(b) {
		b[0] = 1 // want `used after the failed valid`
		return
	}
	h.Free(b)
}

func transmit(w io.Writer, b []byte) error {
	if _, err := w.Write(b); err != nil {
		return err
	}
	h.Free(b)
	return nil
}

func neitherFrees(w io.Writer) error {
	b := offheap.Must(h.Alloc(8)) // want `b from Alloc is still live if transmit at line \d+ fails`
	if err := transmit(w, b); err != nil {
		return err
	}
	return nil
}

func callerFreesOnFailure(w io.Writer) {
	b := offheap.Must(h.Alloc(8))
	if transmit(w, b) != nil {
		h.Free(b)
	}
}
