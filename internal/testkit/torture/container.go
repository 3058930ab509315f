package torture

import (
	"bytes"
	"io"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
)

// A twin is a container, with its counterpart on the Go heap.
type twin interface {
	check()
	change(*Model, op)
	// callBack makes a call that runs code of the caller's, which ends by calling leave.
	callBack(m *Model, o op, leave func())
	Close() error
}

// A collection is a container, and the cache or arena that it has to itself.
type collection struct {
	m *Model
	twin
	closeAllocator func() error
	outlives       bool // the allocator may be closed first
}

func (m *Model) newContainer(o op) {
	c := &collection{m: m, closeAllocator: func() error { return nil }}
	var a offheap.Allocator = m.Heap
	switch o.pick % 4 {
	case 0:
		own := m.Heap.NewCache()
		a, c.closeAllocator, c.outlives = own, own.Close, o.pick%8 == 0
	case 1:
		own, err := arena.New(m.Heap, arena.Config{})
		if !m.served(err) {
			return
		}
		a, c.closeAllocator = own, own.Close
	}

	switch o.variant % 5 {
	case 0:
		c.twin = &twinBuffer{Buffer: container.NewBuffer(a)}
	case 1:
		v, err := container.NewVector[uint32](a)
		must(err)
		c.twin = &twinVector{Vector: v}
	case 2:
		table, err := container.NewMap[int, uint64](a)
		must(err)
		c.twin = &twinMap[int]{table, map[int]uint64{}, func(i int) int { return i }}
	case 3:
		table, err := container.NewStringMap[uint64](a)
		must(err)
		c.twin = &twinMap[string]{table, map[string]uint64{}, func(i int) string { return strings.Repeat(strconv.Itoa(i), 1+i%3*(i%40)) }}
	default:
		c.twin = &twinBytesMap{container.NewBytesMap(a), map[string][]byte{}}
	}
	c.change(o)
	m.add(c)
}

func (c *collection) change(o op) {
	if o.pick%11 != 10 {
		c.twin.change(c.m, o)
		return
	}
	var body callback
	_, _ = c.m.provoke(&body, o, c.check, func() error {
		c.callBack(c.m, o, body.fire)
		return io.EOF // a short container never gets as far as the callback
	})
}

// changeInLoop changes a container in the first few steps of a loop over it.
func changeInLoop[V any](t twin, all iter.Seq[V], m *Model, o op, leave func()) {
	steps := 0
	for range all {
		if steps++; steps <= 3 {
			t.change(m, op{variant: o.variant + steps, pick: o.pick, scale: o.scale})
		} else {
			leave()
		}
	}
}

// A peer is a reader and a writer.
type peer func(p []byte) (int, error)

func (f peer) Read(p []byte) (int, error)  { return f(p) }
func (f peer) Write(p []byte) (int, error) { return f(p) }

func (c *collection) free(op) {
	if c.outlives {
		must(c.closeAllocator())
	}
	must(c.Close())
	must(c.closeAllocator())
}

type twinBuffer struct {
	*container.Buffer
	want []byte
}

func (b *twinBuffer) check() { expect(bytes.Equal(b.Bytes(), b.want), "a Buffer has wrong contents") }

func (b *twinBuffer) change(m *Model, o op) {
	switch {
	case o.variant%7 == 0:
		m.served(b.Shrink())
	case o.variant%7 < 3 || len(b.want) > 1<<20:
		n := o.pick % 16 * len(b.want) / 15
		expect(bytes.Equal(b.Next(n), b.want[:n]), "Buffer.Next has wrong contents")
		b.want = b.want[n:]
	case o.variant%7 == 3:
		if _, err := b.Write(b.Bytes()); m.served(err) {
			b.want = append(b.want, b.want...)
		}
	default:
		text := m.text(o.upTo(100 << 10))
		if _, err := b.Write(text); m.served(err) {
			b.want = append(b.want, text...)
		}
	}
}

func (b *twinBuffer) callBack(m *Model, o op, leave func()) {
	meddler := peer(func(p []byte) (int, error) {
		b.change(m, o)
		_ = bytes.Count(p, []byte{0}) // p must still be allocated
		leave()
		return 0, io.EOF
	})
	if o.variant%2 == 0 {
		_, _ = b.ReadFrom(meddler) // an error is likely, but must leave b whole
	} else {
		_, _ = b.WriteTo(meddler)
	}
}

type twinVector struct {
	*container.Vector[uint32]
	want []uint32
}

func (v *twinVector) check() { expect(slices.Equal(v.Slice(), v.want), "a Vector has wrong contents") }

func (v *twinVector) change(m *Model, o op) {
	at, values := o.pick%(len(v.want)+1), make([]uint32, o.upTo(5000))
	switch {
	case o.variant%5 == 0 || len(v.want) > 100_000:
		must(v.Delete(at/2, at))
		v.want = slices.Delete(v.want, at/2, at)
	case o.variant%5 == 1:
		if m.served(v.Resize(len(v.want) + len(values))) {
			v.want = append(v.want, values...)
		}
	default:
		for i := range values {
			values[i] = uint32(m.seed())
		}
		if m.served(v.Insert(at, values...)) {
			v.want = slices.Insert(v.want, at, values...)
		}
	}
}

func (v *twinVector) callBack(m *Model, o op, leave func()) { changeInLoop(v, v.Values(), m, o, leave) }

// A table is a Map or a StringMap.
type table[K comparable] interface {
	Len() int
	Get(K) (uint64, bool)
	Set(K, uint64) error
	Delete(K) bool
	All() iter.Seq2[K, uint64]
	Values() iter.Seq[uint64]
	Clear()
	Close() error
}

type twinMap[K comparable] struct {
	table[K]
	want map[K]uint64
	key  func(int) K
}

func (t *twinMap[K]) check() {
	expect(t.Len() == len(t.want) && maps.Equal(maps.Collect(t.All()), t.want), "a %T has wrong contents", t.table)
}

func (t *twinMap[K]) change(m *Model, o op) {
	if o.variant%32 == 31 {
		t.Clear()
		clear(t.want)
	}
	for i := range o.upTo(1000) {
		key := t.key((o.pick + i) % 2000)
		want, had := t.want[key]
		if got, has := t.Get(key); got != want || has != had {
			expect(false, "%T.Get(%v) is wrong", t.table, key)
		}
		if o.variant%3 == 0 {
			expect(t.Delete(key) == had, "%T.Delete is wrong", t.table)
			delete(t.want, key)
		} else if value := m.seed(); m.served(t.Set(key, value)) {
			t.want[key] = value
		}
	}
}

func (t *twinMap[K]) callBack(m *Model, o op, leave func()) { changeInLoop(t, t.Values(), m, o, leave) }

type twinBytesMap struct {
	*container.BytesMap
	want map[string][]byte
}

func (t *twinBytesMap) check() {
	expect(t.Len() == len(t.want), "a BytesMap has %d entries; want %d", t.Len(), len(t.want))
	for key, want := range t.want {
		if got, ok := t.Get([]byte(key)); !ok || !bytes.Equal(got, want) {
			expect(false, "BytesMap.Get(%q) is wrong", key)
		}
	}
}

func (t *twinBytesMap) change(m *Model, o op) {
	for i := range 1 + o.variant/8 {
		key := strconv.Itoa((o.pick + i) % 100)
		if _, had := t.want[key]; o.variant%3 == 0 {
			expect(t.Delete([]byte(key)) == had, "BytesMap.Delete(%q) is wrong", key)
			delete(t.want, key)
		} else if value := m.text(o.upTo(8000) + i - 1); m.served(t.Set([]byte(key), value)) {
			t.want[key] = value
		}
	}
}

func (t *twinBytesMap) callBack(m *Model, o op, leave func()) {
	changeInLoop(t, t.Values(), m, o, leave)
}
