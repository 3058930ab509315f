package torture

import (
	"bytes"
	"maps"
	"slices"
	"strconv"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
)

// A twin is a container, with its counterpart on the Go heap.
type twin interface {
	check()
	change(*Model, op)
	Close() error
}

// A collection is a container, and the cache or arena that it has to itself.
type collection struct {
	m *Model
	twin
	closeAllocator func() error
}

func (m *Model) newContainer(o op) {
	c := &collection{m: m, closeAllocator: func() error { return nil }}
	var a offheap.Allocator = m.Heap
	switch o.pick % 4 {
	case 0:
		own := m.Heap.NewCache()
		a, c.closeAllocator = own, own.Close
	case 1:
		own, err := arena.New(m.Heap, arena.Config{})
		if !m.served(err) {
			return
		}
		a, c.closeAllocator = own, own.Close
	}

	switch o.variant % 4 {
	case 0:
		c.twin = &twinBuffer{Buffer: container.NewBuffer(a)}
	case 1:
		v, err := container.NewVector[uint32](a)
		must(err)
		c.twin = &twinVector{Vector: v}
	case 2:
		table, err := container.NewMap[int, uint64](a)
		must(err)
		c.twin = &twinMap{table, map[int]uint64{}}
	default:
		c.twin = &twinBytesMap{container.NewBytesMap(a), map[string][]byte{}}
	}
	c.change(o)
	m.add(c)
}

func (c *collection) change(o op) { c.twin.change(c.m, o) }

func (c *collection) free(op) {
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

type twinMap struct {
	*container.Map[int, uint64]
	want map[int]uint64
}

func (t *twinMap) check() {
	expect(t.Len() == len(t.want) && maps.Equal(maps.Collect(t.All()), t.want), "a Map has wrong contents")
}

func (t *twinMap) change(m *Model, o op) {
	for i := range o.upTo(200) {
		key := (o.pick + i) % 500
		want, had := t.want[key]
		got, has := t.Get(key)
		expect(got == want && has == had, "Map.Get(%d) is wrong", key)
		if o.variant%3 == 0 {
			expect(t.Delete(key) == had, "Map.Delete(%d) is wrong", key)
			delete(t.want, key)
		} else if value := m.seed(); m.served(t.Set(key, value)) {
			t.want[key] = value
		}
	}
}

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
		} else if value := m.text(o.upTo(2000) + i - 1); m.served(t.Set([]byte(key), value)) {
			t.want[key] = value
		}
	}
}
