package quiet

import (
	"errors"
	"log"
	"os"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

var check func() error

func sameCondition(h *offheap.Heap, n int) {
	var stack [64]byte
	b := stack[:]
	if n > 64 {
		b = offheap.Must(h.Alloc(n))
	}
	b[0] = 1
	if n >= 65 {
		h.Free(b)
	}
}

func madeOrAllocated(h *offheap.Heap, big bool) {
	b := make([]byte, 8)
	if big {
		b = offheap.Must(h.Alloc(99))
	}
	if big {
		h.Free(b)
	}
}

func oppositeConditions(h *offheap.Heap, early func() bool) {
	b := offheap.Must(h.Alloc(8))
	if early() {
		h.Free(b)
	}
	if !early() {
		b[0] = 1
		h.Free(b)
	}
}

func deferredOrCalled(h *offheap.Heap, late bool) {
	b := offheap.Must(h.Alloc(8))
	if late {
		defer h.Free(b)
	}
	if !late {
		h.Free(b)
	}
}

func flag(h *offheap.Heap) ([]byte, error) {
	b := offheap.Must(h.Alloc(8))
	ok := false
	defer func() {
		if !ok {
			h.Free(b)
		}
	}()
	if err := check(); err != nil {
		return nil, err
	}
	ok = true
	return b, nil
}

func freedOnError(h *offheap.Heap) (b []byte, err error) {
	if b, err = h.Alloc(8); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil || recover() != nil {
			h.Free(b)
		}
	}()
	return b, check()
}

func clearedBeforeDefer(h *offheap.Heap, out chan []byte) {
	b := offheap.Must(h.Alloc(8))
	defer func() { h.Free(b) }()
	if check() == nil {
		out <- b
		b = nil
		return
	}
	h.Free(b)
	b = nil
}

func grows(h *offheap.Heap) error {
	var b []byte
	defer func() { h.Free(b) }()
	for n := range 10 {
		grown, err := h.Realloc(b, n)
		if err != nil {
			b[0] = 1
			return err
		}
		b = grown
	}
	return nil
}

func appends(h *offheap.Heap) (err error) {
	var s offheap.Slice[int]
	for n := range 10 {
		if s, err = s.Append(h, n); err != nil {
			return errors.Join(err, s.Free(h))
		}
	}
	return s.Truncate(1).Free(h)
}

func previousRound(h *offheap.Heap, n int) {
	var previous []byte
	for i := range n {
		b := offheap.Must(h.Alloc(8))
		if i > 0 {
			copy(b, previous)
			h.Free(previous)
		}
		previous = b
	}
	h.Free(previous)
}

func firstAndLastRound(h *offheap.Heap, n int) {
	var b []byte
	for i := 0; i < n; i++ {
		if i == 0 {
			b = offheap.Must(h.Alloc(8))
		}
		b[0]++
		if i == n-1 {
			h.Free(b)
		}
	}
}

func deferredInLoop(h *offheap.Heap) {
	for range 3 {
		a, b := offheap.Must(h.Alloc(8)), offheap.Must(h.Alloc(8))
		defer h.Free(a)
		defer func() { h.Free(b) }()
	}
}

func retries(h *offheap.Heap, evict func() bool) ([]byte, error) {
	b, err := h.Alloc(8)
	for errors.Is(err, offheap.ErrExhausted) && evict() {
		b, err = h.Alloc(8)
	}
	return b, err
}

func swapped(h *offheap.Heap) {
	front, back := offheap.Must(h.Alloc(8)), offheap.Must(h.Alloc(8))
outer:
	for {
		for range 3 {
			if front, back = back, front; check() != nil {
				break outer
			}
		}
	}
	h.Free(front)
	h.Free(back)
}

func everyCase(h *offheap.Heap, mode int) {
	b := offheap.Must(h.Alloc(8))
	switch mode {
	case 0:
		h.Free(b)
	case 1:
		global = b
	}
}

func errorsExamined(t testing.TB, h *offheap.Heap, failed func(error) bool) {
	if b, err := h.Alloc(8); !failed(err) {
		h.Free(b)
	}
	if b, _ := h.Alloc(8); len(b) > 0 {
		h.Free(b)
	}
	if b, err := h.Alloc(8); b != nil && err == nil {
		h.Free(b)
	}
	switch b, err := h.Alloc(8); err {
	case nil:
		h.Free(b)
	}
	b, err := h.Alloc(8)
	if ok := err == nil; ok {
		_, err = h.Realloc(b, -1)
		require.ErrorIs(t, err, offheap.ErrSize)
		h.Free(b)
	}
	if _, err := h.Alloc(-1); !errors.Is(err, offheap.ErrSize) {
		t.Error(err)
	}
}

func eitherHeap(h, other *offheap.Heap, b []byte) {
	if h.Free(b) != nil {
		other.Free(b)
	}
}

func ends(t testing.TB, h *offheap.Heap, n int) {
	b := offheap.Must(h.Alloc(8))
	switch n {
	case 0:
		panic("stop")
	case 1:
		t.Fatal("stop")
	case 2:
		b = nil
		log.Print("stop")
		os.Exit(1)
	default:
		h.Free(b)
	}
}

func jumps(h *offheap.Heap) {
	b := offheap.Must(h.Alloc(8))
	if check() != nil {
		goto done
	}
	b[0] = 1
done:
	h.Free(b)
}

func expectedPanics(t *testing.T, h *offheap.Heap) {
	require.Panics(t, func() { h.Alloc(8) })
	defer func() { require.NotNil(t, recover()) }()
	offheap.Must(h.Alloc(1 << 30))
}

func noBytes(h *offheap.Heap) {
	offheap.New[struct{}](h)
	offheap.NewSlice[struct{}](h, 9, 9)
	offheap.MakeSlice[int](h, 0, 0)
	offheap.NewString(h, []byte{})
}

func relocates(h *offheap.Heap, a *arena.Arena, table []*int) error {
	for i, p := range table {
		if moved := offheap.Must(offheap.Relocate(h, p)); moved != p {
			table[i] = moved
		}
	}
	n := offheap.Must(offheap.New[int](a))
	*offheap.Must(offheap.Relocate(a, n)) = *n

	b := offheap.Must(h.Alloc(8))
	moved, err := h.Relocate(b)
	if err != nil {
		return h.Free(b)
	}
	return h.Free(moved)
}

func byHandle(pool *offheap.Pool[int]) { pool.Put(offheap.Must(pool.GetPtr()).Get()) }

func manyStates(h *offheap.Heap, c [8]bool) {
	var b0, b1, b2, b3, b4, b5, b6 []byte
	if c[0] {
		b0 = offheap.Must(h.Alloc(8))
	}
	if c[1] {
		b1 = offheap.Must(h.Alloc(8))
	}
	if c[2] {
		b2 = offheap.Must(h.Alloc(8))
	}
	if c[3] {
		b3 = offheap.Must(h.Alloc(8))
	}
	if c[4] {
		b4 = offheap.Must(h.Alloc(8))
	}
	if c[5] {
		b5 = offheap.Must(h.Alloc(8))
	}
	if c[6] {
		b6 = offheap.Must(h.Alloc(8))
	}
	opaque([][]byte{b0, b1, b2, b3, b4, b5, b6})
}

func asserted(t *testing.T, h *offheap.Heap) {
	b, err := h.Realloc(offheap.Must(h.Alloc(8)), 16)
	assert.NoError(t, err)
	h.Free(b)
}

func listOf[T any](items ...T) []T { return items }

func variadic(h *offheap.Heap) {
	b := offheap.Must(h.Alloc(8))
	list := listOf(b)
	h.Free(b)
	opaque(list[:0])
	opaque(listOf[int]())
}
