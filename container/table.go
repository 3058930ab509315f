package container

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

const (
	// segmentBytes bounds the work and the extra memory of one step of growth.
	segmentBytes = 16 << 10
	// minFullGroups keeps segments of large entries from splitting by chance.
	minFullGroups = 16
	// maxDepth leaves enough bits of a position to choose a home group.
	maxDepth = 26
)

// A table is the hash table behind Map and BytesMap. It uses extendible
// hashing: a directory, indexed by the first depth bits of a key's position,
// leads to a segment. A lone segment doubles until it has its full size. From
// then on a full segment splits in two, and two sparse halves merge again, so no
// call moves more than a few segments' entries.
//
//	len(directory) == 1<<depth, or 0 while the table has no memory
//	a segment s fills an aligned run of 1<<(depth-s.depth) directory elements
//	deepest == the number of segments with s.depth == depth
//	len == the sum of s.len, and s.len <= s.capacity()
//
// Every key in a table equals itself.
//
// In a large table find, assign and remove mostly wait for memory, and the fewer
// instructions they take, the more of those waits the processor overlaps. So each
// hashes an integer and tries the home group without a call, and leaves the full
// search to the segment.
type table[K comparable, V any] struct {
	hasher[K]
	source    *source
	directory []segment[K, V]
	depth     uint8
	deepest   int
	len       int
	version   uint64 // changes whenever a slot is vacated or moved
	hasSplit  bool   // since the seed was drawn
	cursor    uint32 // the position at which compaction goes on
	unswept   int    // segments that it has yet to offer to the heap
}

func newTable[K comparable, V any](s *source) table[K, V] {
	return table[K, V]{hasher: newHasher[K](), source: s}
}

// span returns the number of directory elements that s fills.
func (t *table[K, V]) span(s *segment[K, V]) int { return 1 << ((t.depth - s.depth) & 31) }

// locate returns the first directory index of the segment for a position.
func (t *table[K, V]) locate(position uint64) int {
	i := int(position << (t.depth & 31) >> 32)
	return i &^ (t.span(&t.directory[i]) - 1)
}

// find returns key's slot, or nil. The slot holds until the version changes.
func (t *table[K, V]) find(key K) *slot[K, V] {
	if t.len == 0 {
		return nil
	}
	var h hash
	if t.integer {
		h = t.mix(widen(key))
	} else {
		h = t.hash(key)
	}
	s := &t.directory[h.position()<<(t.depth&31)>>32]
	g := s.group(s.home(h.position()))
	if set := g.control.matching(h); set != 0 {
		if found := &g.slots[set.first()]; found.key == key {
			return found
		}
	} else if !g.control.overflowed() {
		return nil
	}
	return s.find(key, h)
}

// assign returns key's slot. If it had to add one, the caller fills it in.
func (t *table[K, V]) assign(key K) (found *slot[K, V], added bool, err error) {
	if t.directory == nil {
		if err := t.start(); err != nil {
			return nil, false, err
		}
	}
	var h hash
	if t.integer {
		h = t.mix(widen(key))
	} else {
		h = t.hash(key)
	}
	s := &t.directory[t.locate(h.position())]
	g := s.group(s.home(h.position()))
	if c := g.control; c.matching(h) == 0 && !c.overflowed() && c.vacant() != 0 && s.len < s.capacity() {
		i := c.vacant().first()
		g.control.occupy(i, h)
		s.len++
		t.len++
		return &g.slots[i], true, nil
	}
	return t.assignSlow(key, h)
}

func (t *table[K, V]) assignSlow(key K, h hash) (found *slot[K, V], added bool, err error) {
	s := &t.directory[t.locate(h.position())]
	if found := s.find(key, h); found != nil {
		return found, false, nil
	}
	for s.len == s.capacity() {
		err := t.grow(t.locate(h.position()))
		if errors.Is(err, offheap.ErrExhausted) && t.squeeze() {
			err = t.grow(t.locate(h.position()))
		}
		if err != nil {
			return nil, false, err
		}
		s = &t.directory[t.locate(h.position())]
	}
	s.len++
	t.len++
	return s.claim(h), true, nil
}

// remove deletes key, and reports whether it was there. It checks the source's change
// flag itself, and sets it only to compact, which keeps a Delete short.
func (t *table[K, V]) remove(key K) bool {
	n := t.len
	if n == 0 {
		return false
	}
	var h hash
	if t.integer {
		h = t.mix(widen(key))
	} else {
		h = t.hash(key)
	}
	s := &t.directory[t.locate(h.position())]
	g := s.group(s.home(h.position()))
	if set := g.control.matching(h); set != 0 && g.slots[set.first()].key == key {
		g.control.vacate(set.first())
	} else if !s.remove(key, h) {
		return false
	}
	t.source.change.expect(t.len == n)
	s.len--
	t.len = n - 1
	t.version++
	if s.len <= s.capacity()/4 || t.unswept > 0 && t.version%sweepInterval == 0 {
		t.compact(h.position())
	}
	return true
}

// clear frees every segment. It calls drop, if that is not nil, with each value.
func (t *table[K, V]) clear(drop func(V)) {
	t.reseed()
	old := *t
	*t = table[K, V]{hasher: t.hasher, source: t.source, version: t.version + 1}
	despitePanics(0, len(old.directory), func(i int) {
		if s := &old.directory[i]; i%old.span(s) == 0 {
			defer t.source.free(s.block())
			if drop != nil {
				s.dropEach(drop)
			}
		}
	})
}

// reseed gives an empty table new positions if it has been large. Keys that came
// back in the order of an earlier walk would otherwise crowd into a few homes.
func (t *table[K, V]) reseed() {
	if t.hasSplit {
		t.hasher, t.hasSplit = newHasher[K](), false
	}
}

// fullGroups returns the number of groups in a segment of full size.
func (t *table[K, V]) fullGroups() uint16 {
	return uint16(max(segmentBytes/mem.SizeOf[group[K, V]](), minFullGroups))
}

func (t *table[K, V]) newSegment(groups uint16, depth uint8) (segment[K, V], error) {
	alloc := t.source.alloc
	if t.directory != nil && groups < t.directory[0].groups {
		alloc = t.source.allocSmaller
	}
	block, err := alloc(int(groups), mem.SizeOf[group[K, V]]())
	if err != nil {
		return segment[K, V]{}, err
	}
	s := segment[K, V]{addr: mem.Addr(block), groups: groups, depth: depth}
	s.reset()
	return s, nil
}

// start gives the table its first segment.
func (t *table[K, V]) start() error {
	if t.source == nil {
		return errNoAllocator
	}
	s, err := t.newSegment(1, 0)
	if err != nil {
		return err
	}
	t.directory, t.deepest = []segment[K, V]{s}, 1
	return nil
}

// grow makes room in the segment at directory index i.
func (t *table[K, V]) grow(i int) error {
	groups, next := t.directory[i].groups, t.fullGroups()
	if groups == next {
		return t.split(i)
	}
	for next/2 > groups {
		next /= 2 // halves of the full size fit an allocator's classes as it does
	}
	return t.resize(next)
}

// resize replaces the table's only segment.
func (t *table[K, V]) resize(groups uint16) error {
	s, err := t.newSegment(groups, 0)
	if err != nil {
		return err
	}
	old := t.directory[0]
	t.rehash(&old, [2]*segment[K, V]{&s, &s})
	t.directory[0] = s
	t.source.free(old.block())
	return nil
}

// split replaces the segment at directory index i with its two halves.
func (t *table[K, V]) split(i int) error {
	old := t.directory[i]
	if old.depth == maxDepth {
		return fmt.Errorf("%w: a map cannot grow past %d entries", offheap.ErrSize, t.len)
	}
	low, err := t.newSegment(old.groups, old.depth+1)
	if err != nil {
		return err
	}
	unused := low.block()
	defer func() { t.source.free(unused) }() // also if the allocator panics
	high, err := t.newSegment(old.groups, old.depth+1)
	if err != nil {
		return err
	}
	t.rehash(&old, [2]*segment[K, V]{&low, &high})
	if old.depth == t.depth {
		t.setDepth(t.depth + 1)
		i *= 2
	}
	t.hasSplit = true
	t.install(i, low)
	t.install(i+t.span(&low), high)
	if low.depth == t.depth {
		t.deepest += 2
	}
	unused = old.block()
	return nil
}

// rehash copies the entries of from. The first bit of a position that from's keys
// do not share chooses the entry's new segment.
func (t *table[K, V]) rehash(from *segment[K, V], to [2]*segment[K, V]) {
	for i := range int(from.groups) {
		g := from.group(i)
		for set := g.control.occupied(); set != 0; set = set.rest() {
			entry := &g.slots[set.first()]
			h := t.hash(entry.key)
			s := to[h<<(from.depth&31)>>63]
			*s.claim(h) = *entry
			s.len++
		}
	}
	t.version++
}

// install puts s in its run of the directory, which starts at i.
func (t *table[K, V]) install(i int, s segment[K, V]) {
	for j := range t.span(&s) {
		t.directory[i+j] = s
	}
}

// setDepth rebuilds the directory at a depth that no segment exceeds.
func (t *table[K, V]) setDepth(depth uint8) {
	directory := make([]segment[K, V], 1<<depth)
	t.deepest = 0
	for i := range directory {
		directory[i] = t.directory[uint64(i)<<t.depth>>depth]
		if directory[i].depth == depth {
			t.deepest++
		}
	}
	t.directory, t.depth = directory, depth
}
