package pages

import (
	"iter"

	"github.com/offheap/offheap/slab"
)

// An ID names a Span without pointing to it. No span has ID 0.
type ID uint32

type state uint8

const (
	unused   state = iota // the record describes no memory
	used                  // or briefly held by the goroutine that has osMu
	idle                  // committed and free
	released              // only reserved
)

// A Span is a run of pages. While it is used, its user owns the fields from
// Len to Index, and may keep it in a List.
//
// A cache uses only the first four fields. They lie together, so that no two spans
// have them on one cache line.
type Span struct {
	Base, Size uintptr
	Len        int       // for a run: the size requested
	State      uint32    // for a run: its header.State
	ID         ID        // never changes
	Slab       slab.Slab // for a slab
	Pinned     bool      // never freed
	Rank       uint8     // the List that it is in
	Index      uint32    // its place among its user's spans

	prev, next ID
	region     uint32
	state      state
	clean      uintptr // this many bytes at the end are known to be zero
}

func (s *Span) end() uintptr { return s.Base + s.Size }

// joins reports whether s, which may be nil, can merge with a neighbour that is
// entering state st.
func (s *Span) joins(neighbour *Span, st state) bool {
	return s != nil && s.state == st && s.region == neighbour.region
}

// A List is a doubly linked list of spans. A span is in at most one.
type List struct{ first, last ID }

// Empty reports whether l has no span.
func (l *List) Empty() bool { return l.first == 0 }

// First returns the span at the front, or nil.
func (l *List) First(m *Map) *Span { return m.lookup(l.first) }

// PushFront adds s at the front.
func (l *List) PushFront(m *Map, s *Span) { l.link(m, s, 0, l.first) }

// PushBack adds s at the back.
func (l *List) PushBack(m *Map, s *Span) { l.link(m, s, l.last, 0) }

func (l *List) link(m *Map, s *Span, prev, next ID) {
	s.prev, s.next = prev, next
	*l.after(m, prev), *l.before(m, next) = s.ID, s.ID
}

// Remove takes s out of the list.
func (l *List) Remove(m *Map, s *Span) {
	*l.after(m, s.prev), *l.before(m, s.next) = s.next, s.prev
}

func (l *List) after(m *Map, id ID) *ID {
	if id == 0 {
		return &l.first
	}
	return &m.Span(id).next
}

func (l *List) before(m *Map, id ID) *ID {
	if id == 0 {
		return &l.last
	}
	return &m.Span(id).prev
}

// All yields the spans from front to back. The loop may remove the current one.
func (l *List) All(m *Map) iter.Seq[*Span] {
	return func(yield func(*Span) bool) {
		for id := l.first; id != 0; {
			s := m.Span(id)
			if id = s.next; !yield(s) {
				return
			}
		}
	}
}
