package torture

import (
	"slices"

	"github.com/offheap/offheap"
)

// A value is a typed block whose size never changes.
type value struct {
	m *Model
	Payload
	release func(offheap.Allocator) error
	move    func(offheap.Allocator) ([]byte, error) // nil if it has no Relocate
}

type record struct {
	ID    uint64
	Flag  byte
	Grams [9]uint32
}

func (m *Model) newValue(o op) {
	a, v := m.allocator(o.pick), &value{m: m}
	var data []byte
	switch o.variant % 6 {
	case 0:
		m.add(&list{m: m})
		return
	case 1:
		p, err := offheap.New[record](a)
		if !m.served(err) {
			return
		}
		data, v.release = bytesOf(p), func(a offheap.Allocator) error { return offheap.Delete(a, p) }
		v.move = func(a offheap.Allocator) ([]byte, error) {
			p, err = offheap.Relocate(a, p)
			return bytesOf(p), err
		}
	case 2:
		s, err := offheap.MakeSlice[byte](a, o.size()/2, o.size())
		if !m.served(err) {
			return
		}
		data, v.release = s[:cap(s)], func(a offheap.Allocator) error { return offheap.FreeSlice(a, s) }
		v.move = func(a offheap.Allocator) ([]byte, error) {
			s, err = offheap.RelocateSlice(a, s)
			expectLike(s, o.size()/2, o.size())
			return s[:cap(s)], err
		}
	case 3:
		owned, err := offheap.NewOwned(m.Heap, func(*record) { v.check() })
		if !m.served(err) {
			return
		}
		data, v.release = bytesOf(owned.Get()), func(offheap.Allocator) error { return owned.Close() }
	case 5:
		p, err := offheap.NewPtr[record](a)
		if !m.served(err) {
			return
		}
		data, v.release = bytesOf(p.Get()), func(a offheap.Allocator) error { return p.Free(a) }
		v.move = func(a offheap.Allocator) ([]byte, error) {
			p, err = p.Relocate(a)
			return bytesOf(p.Get()), err
		}
	default:
		shared, err := offheap.NewSharedBuffer(m.Heap, o.size())
		if !m.served(err) {
			return
		}
		must(shared.Retain())
		data, v.release = shared.Bytes(), func(offheap.Allocator) error {
			must(shared.Release())
			v.check()
			return shared.Release()
		}
	}
	expect(IsZero(data), "a new value is not zero")
	v.Payload = Fill(data, m.seed())
	m.add(v)
}

func (v *value) footprint() footprint { return blockOf(len(v.Data)) }

func (v *value) change(o op) {
	if v.move != nil {
		v.m.relocate(&v.Payload, 0, func() ([]byte, error) { return v.move(v.m.allocator(o.variant)) })
	}
	v.Payload = Fill(v.Data, v.m.seed())
}

func (v *value) free(o op) { must(v.release(v.m.allocator(o.variant))) }

// A list is strings that only handles in off-heap memory refer to.
type list struct {
	m       *Model
	strings offheap.Slice[offheap.String]
	want    []string
}

func (l *list) check() {
	expect(slices.EqualFunc(l.strings.Get(), l.want, func(s offheap.String, want string) bool { return s.View() == want }),
		"a list of %d strings has changed", len(l.want))
}

func (l *list) change(o op) {
	a := l.m.allocator(o.pick)
	if o.variant%4 == 3 {
		l.relocate(a)
	}
	text := string(l.m.text(o.upTo(2000)))
	s, err := offheap.NewString(a, text)
	if !l.m.served(err) {
		return
	}
	if l.strings, err = l.strings.Append(a, s); l.m.served(err) {
		l.want = append(l.want, text)
	} else {
		must(s.Free(a))
	}
}

func (l *list) relocate(a offheap.Allocator) {
	var err error
	l.strings, err = l.strings.Relocate(a)
	must(err)
	for i, s := range l.strings.Get() {
		l.strings.Get()[i], err = s.Relocate(a)
		must(err)
	}
}

func (l *list) free(o op) {
	a := l.m.allocator(o.variant)
	for _, s := range l.strings.Get() {
		must(s.Free(a))
	}
	must(l.strings.Free(a))
}

// text returns n new bytes on the Go heap.
func (m *Model) text(n int) []byte { return Fill(make([]byte, n), m.seed()).Data }
