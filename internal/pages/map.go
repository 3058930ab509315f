package pages

import (
	"math/bits"
	"sync/atomic"
)

const (
	// Grain is the resolution of the Map: the smallest page size of any system.
	Grain = 1 << grainBits

	grainBits = 12
	leafBits  = 24 // a leaf covers 16 MiB
	leafLen   = 1 << (leafBits - grainBits)
	dirLen    = 1024 // 16 GiB in one piece make no collision

	firstChunkBits = 5 // chunk i holds 32<<i spans
)

// A Map answers, from an address alone and without a lock, what lies there. It
// never reads the memory that it describes.
type Map struct {
	dir [dirLen]atomic.Pointer[leaf] // a hash table that only grows

	chunks [32 - firstChunkBits][]Span // never moved, so a *Span stays valid
	lastID ID
	spare  ID // unused records, linked by next
}

// A leaf's ids are right for the first and last grain of every span, and for
// every grain with a class. Others may be stale.
type leaf struct {
	next  *leaf
	key   uintptr
	class [leafLen]uint8
	id    [leafLen]ID
}

func (m *Map) leaf(addr uintptr) *leaf {
	l := m.dir[addr>>leafBits%dirLen].Load()
	for l != nil && l.key != addr>>leafBits {
		l = l.next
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
	for l := m.dir[addr>>leafBits%dirLen].Load(); l != nil; l = l.next {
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
			l.id[grain(addr)] = s.ID
		}
	}
}

// SpanAt returns the span at an address that has a class. Elsewhere it may
// return nil or a wrong span.
func (m *Map) SpanAt(addr uintptr) *Span {
	if l := m.leaf(addr); l != nil {
		return m.lookup(l.id[grain(addr)])
	}
	return nil
}

// Span returns the span with the given ID, which must not be 0.
func (m *Map) Span(id ID) *Span {
	chunk, i := id.place()
	return &m.chunks[chunk][i]
}

func (m *Map) lookup(id ID) *Span {
	if id == 0 {
		return nil
	}
	return m.Span(id)
}

func (id ID) place() (chunk int, index uint32) {
	n := uint32(id) + 1<<firstChunkBits
	top := bits.Len32(n) - 1
	return top - firstChunkBits, n &^ (1 << (top & 31))
}

// The methods below need the Heap's mu.

// cover makes sure that the n bytes at addr have leaves.
func (m *Map) cover(addr, n uintptr) {
	for key := addr >> leafBits; key <= (addr+n-1)>>leafBits; key++ {
		if m.leaf(key<<leafBits) == nil {
			slot := &m.dir[key%dirLen]
			slot.Store(&leaf{next: slot.Load(), key: key})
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
	l.id[grain(addr)] = s.ID
}

func (m *Map) newSpan(base, size uintptr, region uint32) *Span {
	id := m.spare
	if id != 0 {
		m.spare = m.Span(id).next
	} else {
		m.lastID++
		id = m.lastID
		if chunk, _ := id.place(); m.chunks[chunk] == nil {
			m.chunks[chunk] = make([]Span, 1<<(firstChunkBits+chunk))
		}
	}
	s := m.Span(id)
	*s = Span{Base: base, Size: size, ID: id, region: region, state: used}
	return s
}

func (m *Map) dropSpan(s *Span) {
	s.state, s.next = unused, m.spare
	m.spare = s.ID
}
