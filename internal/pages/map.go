package pages

import (
	"sync/atomic"
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
)

const (
	// Grain is the resolution of the Map: the smallest page size of any system.
	Grain = 1 << grainBits

	grainBits = 12
	leafBits  = 24 // a leaf covers 16 MiB
	leafLen   = 1 << (leafBits - grainBits)
	dirLen    = 1024 // 16 GiB in one piece make no collision

	// Span records are made in chunks that double within these bounds.
	minChunk = 32
	maxChunk = 8192
)

// A Map answers, from an address alone and without a lock, what lies there. It
// never reads the memory that it describes.
type Map struct {
	dir [dirLen]atomic.Pointer[Leaf] // a hash table that only grows

	leaves []*Leaf
	chunks [][]Span // never moved, so a Ref stays valid
	lastID uint32
	spare  Ref // unused records, linked by next
}

// A Leaf is the Map's part for 16 MiB. Its spans are right for the first and last grain of every span, and for
// every grain with a class. Others may be stale.
type Leaf struct {
	older uintptr // the next in its slot; as a number, which leaves the collector nothing to scan
	key   uintptr
	class [leafLen]uint8
	span  [leafLen]Ref
}

// next is sound because the Map keeps every leaf alive.
func (l *Leaf) next() *Leaf { return (*Leaf)(mem.PointerOrNil(l.older)) }

func (m *Map) leaf(addr uintptr) *Leaf {
	l := m.dir[addr>>leafBits%dirLen].Load()
	for l != nil && l.key != addr>>leafBits {
		l = l.next()
	}
	return l
}

func grain(addr uintptr) uintptr { return addr >> grainBits % leafLen }

// ClassAt returns the class that [Map.SetClass] gave to addr, or 0.
//
// The answer cannot change under the owner of a live block there. Anyone else
// has only a hint, and must ask again under the lock that guards that class.
//
//go:norace
func (m *Map) ClassAt(addr uintptr) uint8 {
	for l := m.dir[addr>>leafBits%dirLen].Load(); l != nil; l = l.next() {
		if l.key == addr>>leafBits {
			return l.class[addr>>grainBits%leafLen]
		}
	}
	return 0
}

// SetClass gives the first n bytes of a used span a class, or with 0 takes it away.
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

// The next four are ClassAt and SpanAt in pieces, for the fast paths. They miss the rare
// leaf that shares a slot with a newer one.

// Probe returns the leaf that is likely to cover addr, or nil.
func (m *Map) Probe(addr uintptr) *Leaf { return m.dir[addr>>leafBits%dirLen].Load() }

// Covers reports whether l is the leaf for addr.
func (l *Leaf) Covers(addr uintptr) bool { return l.key == addr>>leafBits }

// Class is [Map.ClassAt] for an address that l covers.
//
//go:norace
func (l *Leaf) Class(addr uintptr) uint8 { return l.class[grain(addr)] }

// Span is [Map.SpanAt] for an address that l covers, and that has a class.
func (l *Leaf) Span(addr uintptr) *Span { return l.span[grain(addr)].Span() }

// The methods below need the Heap's mu.

// cover makes sure that the n bytes at addr have leaves.
func (m *Map) cover(addr, n uintptr) {
	for key := addr >> leafBits; key <= (addr+n-1)>>leafBits; key++ {
		if m.leaf(key<<leafBits) == nil {
			slot := &m.dir[key%dirLen]
			l := &Leaf{older: uintptr(unsafe.Pointer(slot.Load())), key: key}
			m.leaves = append(m.leaves, l)
			slot.Store(l)
		}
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
		m.cover(addr, 1)
		l = m.leaf(addr)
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
