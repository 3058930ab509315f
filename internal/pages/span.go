package pages

import (
	"iter"
	"sync/atomic"
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// A Ref is the address of a Span, as a number that the collector need not follow.
type Ref uintptr

// Span returns the span, or nil for 0. That is sound because span records never move,
// and their Map keeps them alive.
func (r Ref) Span() *Span { return (*Span)(mem.PointerOrNil(uintptr(r))) }

// Ref returns the address of s.
func (s *Span) Ref() Ref { return Ref(unsafe.Pointer(s)) }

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
	Len        int          // for a run: the size requested
	State      uint32       // for a run: its header.State
	_          uint32       // fills the record to whole cache lines
	ID         uint32       // for reports
	Slab       slab.Slab    // for a slab
	Out        int32        // for a slab: its blocks that are not in it
	InTrays    atomic.Int32 // for a slab: those of them that are free in trays
	Pinned     bool         // never freed
	Rank       uint8        // the List that it is in
	Index      uint32       // its place among its user's spans

	prev, next Ref
	region     uint32
	state      state
	fenced     bool    // it is released, and counts as one of the fences
	clean      uintptr // this many bytes at the end are known to be zero
}

func (s *Span) end() uintptr { return s.Base + s.Size }

// joins reports whether s, which may be nil, can merge with a neighbour that is
// entering state st.
func (s *Span) joins(neighbour *Span, st state) bool {
	return s != nil && s.state == st && s.region == neighbour.region
}

// A List is a doubly linked list of spans. A span is in at most one.
type List struct{ first Ref }

// Empty reports whether l has no span.
func (l *List) Empty() bool { return l.first == 0 }

// First returns the span at the front, or nil.
func (l *List) First() *Span { return l.first.Span() }

// Push adds s at the front.
func (l *List) Push(s *Span) {
	if s.prev, s.next = 0, l.first; s.next != 0 {
		s.next.Span().prev = s.Ref()
	}
	l.first = s.Ref()
}

// Remove takes s out of the list.
func (l *List) Remove(s *Span) {
	if s.prev == 0 {
		l.first = s.next
	} else {
		s.prev.Span().next = s.next
	}
	if s.next != 0 {
		s.next.Span().prev = s.prev
	}
}

// All yields the spans from front to back. The loop may remove the current one.
func (l *List) All() iter.Seq[*Span] {
	return func(yield func(*Span) bool) {
		for r := l.first; r != 0; {
			s := r.Span()
			if r = s.next; !yield(s) {
				return
			}
		}
	}
}
