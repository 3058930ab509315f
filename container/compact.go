package container

import "github.com/offheap/offheap/internal/mem"

const (
	// sweepInterval is the number of removals for each segment that a sweep offers.
	sweepInterval = 32
	// squeezeSteps is the most segments that one refused request looks at.
	squeezeSteps = 64
)

// compact follows a removal at a position, if its segment is sparse or a sweep is due.
func (t *table[K, V]) compact(position uint64) {
	t.source.change.begin()
	if t.unswept > 0 && t.version%sweepInterval == 0 {
		t.sweep()
	}
	if s := &t.directory[t.locate(position)]; s.len <= s.capacity()/4 {
		t.shrink(position)
	}
	t.source.change.end()
}

// shrink gives back what it can around a position whose segment is sparse.
func (t *table[K, V]) shrink(position uint64) {
	for t.depth > 0 {
		if i := t.locate(position); !t.merge(i, t.directory[i].capacity()/2) {
			return
		}
	}
	s := &t.directory[0]
	groups := s.groups
	for sparse := s.capacity() / 4; groups > 1 && s.len <= sparse; sparse /= 2 {
		groups /= 2
	}
	// Trying only at powers of two spares an exhausted allocator a call for each
	// delete. If it fails, the larger segment serves as well.
	if groups < s.groups && s.len&(s.len-1) == 0 {
		_ = t.resize(groups)
	}
	if t.len == 0 {
		t.reseed()
	}
}

// merge joins the segment at directory index i with its other half, if the two
// have at most that many entries. It allocates nothing, so it works when memory has
// run out.
func (t *table[K, V]) merge(i int, most int32) bool {
	span := t.span(&t.directory[i])
	kept, other := t.directory[i], t.directory[i^span]
	if other.depth != kept.depth || kept.len+other.len > most {
		return false
	}
	if kept.depth == t.depth {
		t.deepest -= 2
	}
	other.stash(&kept)
	kept.reset()
	kept.depth--
	t.rehash(&other, [2]*segment[K, V]{&kept, &kept})
	t.install(i&^span, kept)
	if t.deepest == 0 {
		t.setDepth(t.depth - 1)
	}
	if t.source.compacts() {
		t.unswept = 2 * len(t.directory) // the first round leaves some slabs sparser
	}
	t.source.free(other.block())
	return true
}

// advance returns the directory index of the segment at the cursor, and moves the
// cursor to the next segment, around and around.
func (t *table[K, V]) advance() int {
	i := t.locate(uint64(t.cursor))
	t.cursor = uint32(uint64(i+t.span(&t.directory[i])) << 32 >> t.depth)
	return i
}

// sweep lets the heap move one segment. Merges free segments all over its slabs,
// and a slab goes back to the OS only when the rest have left too.
func (t *table[K, V]) sweep() {
	t.unswept--
	i := t.advance()
	s := t.directory[i]
	s.addr = mem.Addr(t.source.relocate(s.block()))
	t.install(i, s)
	t.version++
}

// groupAt returns the home group of a position, and the first position of the next.
func (t *table[K, V]) groupAt(position uint64) (_ *group[K, V], next uint64) {
	s := &t.directory[t.locate(position)]
	i := s.home(position)
	return s.group(i), s.homeStart(i+1, position)
}

// squeeze merges some segments that shrink would leave apart, and reports whether
// that freed any. It is for when memory has run out.
func (t *table[K, V]) squeeze() (freed bool) {
	for n := min(len(t.directory), squeezeSteps); n > 0 && t.depth > 0; n-- {
		i := t.advance()
		freed = t.merge(i, t.directory[i].capacity()*7/8) || freed
	}
	return freed
}
