package pages

import (
	"sync/atomic"
	"unsafe"
)

const (
	// Grain is the resolution of the Map: the smallest page size of any system.
	Grain = 1 << grainBits

	grainBits = 12
	leafBits  = 24 // a leaf covers 16 MiB
	leafLen   = 1 << (leafBits - grainBits)

	// Span records are made in chunks that double within these bounds.
	minChunk = 32
	maxChunk = 8192
)

// A Map answers, from an address alone and without a lock, what lies there. It
// never reads the memory that it describes.
type Map struct {
	dir atomic.Pointer[directory]

	// The directory's first slot and its length less one, which save Probe a load.
	slots atomic.Pointer[slot]
	mask  atomic.Uintptr
	_     [64]byte // the fields below are often written

	chunks [][]Span // never moved, so a Ref stays valid
	lastID uint32
	spare  Ref // unused records, linked by next
}

// A Leaf is the Map's part for 16 MiB. Its spans are right for the first and last grain of
// every span, and for every grain with a class. Others may be stale. Where there is no such
// grain, as inside a huge span, there need be no leaf.
type Leaf struct {
	older slot // the next in its slot; it comes first, so the collector scans no further
	key   uintptr
	class [leafLen]uint8
	span  [leafLen]Ref
}

func grain(addr uintptr) uintptr { return addr >> grainBits % leafLen }

// ClassAt returns the class that [Map.SetClass] gave to addr, or 0.
//
// The answer cannot change under the owner of a live block there. Anyone else
// has only a hint, and must ask again under the lock that guards that class.
//
//go:norace
func (m *Map) ClassAt(addr uintptr) uint8 {
	if l := m.leaf(addr); l != nil {
		return l.class[grain(addr)]
	}
	return 0
}

// SetClass gives the first n bytes of a used span a class, or with 0 takes it away.
// They lie in the leaves of its ends: n is one grain, or the span is at most 16 MiB.
func (m *Map) SetClass(s *Span, n uintptr, class uint8) {
	for addr := s.Base; addr-s.Base < n; addr += Grain {
		l := m.leaf(addr)
		l.class[grain(addr)] = class
		if addr != s.Base && addr != s.end()-Grain { // neighbours read the ends, which are set
			l.span[grain(addr)] = s.Ref()
		}
	}
}

// SpanAt returns the span at an address that has a class. Elsewhere it may
// return nil or a wrong span.
func (m *Map) SpanAt(addr uintptr) *Span {
	if l := m.leaf(addr); l != nil {
		return l.span[grain(addr)].Span()
	}
	return nil
}

// The next four are ClassAt and SpanAt in pieces, for the fast paths. They may miss a leaf
// while the directory grows, or if it shares a slot with a newer one.

// Probe returns the leaf that is likely to cover addr, or nil. The slot is in bounds because
// a directory only grows, and its mask is stored after its slots and loaded before them.
func (m *Map) Probe(addr uintptr) *Leaf {
	i := addr >> leafBits & m.mask.Load()
	return (*slot)(unsafe.Add(unsafe.Pointer(m.slots.Load()), i*unsafe.Sizeof(slot{}))).Load()
}

// Covers reports whether l is the leaf for addr.
func (l *Leaf) Covers(addr uintptr) bool { return l.key == addr>>leafBits }

// Class is [Map.ClassAt] for an address that l covers.
//
//go:norace
func (l *Leaf) Class(addr uintptr) uint8 { return l.class[grain(addr)] }

// Span is [Map.SpanAt] for an address that l covers, and that has a class.
func (l *Leaf) Span(addr uintptr) *Span { return l.span[grain(addr)].Span() }

// The methods below need the Heap's mu.

// dropInside drops the leaves that lie wholly between the ends of a released span. It looks
// only at those that touch the range from start to end, which has just joined it.
func (m *Map) dropInside(s *Span, start, end uintptr) {
	first := max(s.Base>>leafBits+1, (start-1)>>leafBits)
	for key := first; key <= end>>leafBits && key < (s.end()-1)>>leafBits; key++ {
		m.dropLeaf(key)
	}
}

func (m *Map) markEnds(s *Span) {
	m.mark(s.Base, s)
	m.markEnd(s)
}

func (m *Map) markEnd(s *Span) { m.mark(s.end()-Grain, s) }

func (m *Map) mark(addr uintptr, s *Span) {
	l := m.leaf(addr)
	if l == nil {
		l = m.addLeaf(addr >> leafBits)
	}
	l.span[grain(addr)] = s.Ref()
}

func (m *Map) newSpan(base, size uintptr, region uint32) *Span {
	if m.spare == 0 {
		chunk := make([]Span, min(max(m.lastID, minChunk), maxChunk))
		m.chunks = append(m.chunks, chunk)
		for i := range chunk {
			m.lastID++
			chunk[i].ID = m.lastID
			m.dropSpan(&chunk[i])
		}
	}
	s := m.spare.Span()
	m.spare = s.next
	*s = Span{Base: base, Size: size, ID: s.ID, region: region, state: used}
	return s
}

func (m *Map) dropSpan(s *Span) {
	s.state, s.next = unused, m.spare
	m.spare = s.Ref()
}
