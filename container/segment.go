package container

import "github.com/offheap/offheap/internal/mem"

// A segment is one block of groups: a small hash table for the keys whose
// positions share their first depth bits. It holds an address and no pointer,
// so that the collector skips a directory of them; an Allocator keeps a block
// alive until it is freed.
type segment[K comparable, V any] struct {
	addr   uintptr
	len    int32 // entries; kept only in the segment's first directory element
	groups uint16
	depth  uint8
}

// group returns group i, which must be below s.groups.
func (s *segment[K, V]) group(i int) *group[K, V] {
	return (*group[K, V])(mem.Pointer(s.addr + uintptr(i*mem.SizeOf[group[K, V]]())))
}

func (s *segment[K, V]) block() []byte {
	return mem.Bytes(s.addr, int(s.groups)*mem.SizeOf[group[K, V]]())
}

// capacity is the number of entries at which the segment counts as full.
func (s *segment[K, V]) capacity() int32 { return int32(uint32(s.groups) * groupSlots * 13 / 16) }

// home returns the group at which the search for a position starts. Homes rise
// with positions, which iteration relies on.
func (s *segment[K, V]) home(position uint64) int {
	return int(uint64(uint32(position)<<(s.depth&31)) * uint64(s.groups) >> 32)
}

// homeStart is the inverse of home: the least position whose home is i or more,
// given any position within the segment.
func (s *segment[K, V]) homeStart(i int, within uint64) uint64 {
	width, groups := uint64(positions)>>s.depth, uint64(s.groups)
	return within&^(width-1) + (uint64(i)*width+groups-1)/groups
}

// next returns the group that is searched after group i.
func (s *segment[K, V]) next(i int) int {
	if i++; i == int(s.groups) {
		return 0
	}
	return i
}

// find returns key's slot, or nil.
func (s *segment[K, V]) find(key K, h hash) *slot[K, V] {
	i := s.home(h.position())
	for range s.groups {
		g := s.group(i)
		for set := g.control.matching(h); set != 0; set = set.rest() {
			if found := &g.slots[set.first()]; found.key == key {
				return found
			}
		}
		if !g.control.overflowed() {
			break
		}
		i = s.next(i)
	}
	return nil
}

// claim occupies a slot for a new key, in a segment that is not full.
func (s *segment[K, V]) claim(h hash) *slot[K, V] {
	i := s.home(h.position())
	for range s.groups {
		g := s.group(i)
		if set := g.control.vacant(); set != 0 {
			g.control.occupy(set.first(), h)
			return &g.slots[set.first()]
		}
		g.control.addOverflow()
		i = s.next(i)
	}
	panic(errConcurrentWrites) // nothing else fills a segment
}

// remove vacates key's slot, and reports whether there was one.
func (s *segment[K, V]) remove(key K, h hash) bool {
	home := s.home(h.position())
	i := home
	for range s.groups {
		g := s.group(i)
		for set := g.control.matching(h); set != 0; set = set.rest() {
			if g.slots[set.first()].key == key {
				g.control.vacate(set.first())
				for passed := home; passed != i; passed = s.next(passed) {
					s.group(passed).control.dropOverflow()
				}
				return true
			}
		}
		if !g.control.overflowed() {
			break
		}
		i = s.next(i)
	}
	return false
}

// reset vacates every slot.
func (s *segment[K, V]) reset() {
	s.len = 0
	for i := range int(s.groups) {
		s.group(i).control = 0
	}
}

// dropEach calls drop with each value, even if some of the calls do not return.
func (s *segment[K, V]) dropEach(drop func(V)) {
	despitePanics(0, int(s.groups)*groupSlots, func(n int) {
		if g, i := s.group(n/groupSlots), n%groupSlots; g.control.occupied().has(i) {
			drop(g.slots[i].value)
		}
	})
}

// stash copies the entries of from into any vacant slots, of which there must be
// enough. After that s can be rehashed, but not searched.
func (s *segment[K, V]) stash(from *segment[K, V]) {
	next := 0
	for i := range int(from.groups) {
		g := from.group(i)
		for set := g.control.occupied(); set != 0; set = set.rest() {
			for s.group(next).control.vacant() == 0 {
				next++
			}
			to := s.group(next)
			j := to.control.vacant().first()
			to.control.occupy(j, 0)
			to.slots[j] = g.slots[set.first()]
		}
	}
}
