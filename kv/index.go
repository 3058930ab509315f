package kv

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/offheap/offheap/internal/mem"
)

// A hash of a key picks its shard by the low 16 bits, its tag and ghost by the next
// 16, and its home bucket by the rest. It only narrows a search: keys are compared.
type hash uint64

func (h hash) position() uint32 { return uint32(h >> 32) }
func (h hash) tag() uint8       { return max(uint8(h>>16), 1) }
func (h hash) ghost() uint16    { return max(uint16(h>>16), 1) }

const (
	bucketSlots = 9
	bucketSize  = 64
)

// A bucket is one cache line of the index. Zeroed, it is empty.
type bucket struct {
	tags   [bucketSlots]uint8 // 0 for a free slot
	passed uint8              // entries that found it full and lie further on; sticks at 255
	ghosts [bucketSlots]uint16
	places [bucketSlots]place
}

// match returns a bit for each slot that has the given tag.
func (b *bucket) match(tag uint8) uint {
	const ones, low7, gather = 0x0101010101010101, 0x7f7f7f7f7f7f7f7f, 0x0102040810204080
	diff := binary.LittleEndian.Uint64(b.tags[:]) ^ ones*uint64(tag)
	equal := ^(diff&low7 + low7 | diff | low7) // the top bit of each byte that is zero
	set := uint(equal >> 7 * gather >> 56)
	if b.tags[8] == tag {
		set |= 1 << 8
	}
	return set
}

// An index is a hash table of places, with linear probing by the bucket. It lies in
// pages of one size, so it grows without holding two tables. It keeps no hashes, and
// is filled again from the log whenever the number of buckets changes.
type index struct {
	pages   []uintptr // blocks that the index owns
	perPage uint32    // buckets
	buckets uint32    // in use; at most len(pages) * perPage
	count   int
}

// A slot is where the index holds an entry.
type slot struct {
	*bucket
	number uint32 // of the bucket
	i      int
}

func (s slot) place() place   { return s.places[s.i] }
func (s slot) moveTo(p place) { s.places[s.i] = p }

func (x *index) addr(n uint32) uintptr { return x.pages[n/x.perPage] + uintptr(n%x.perPage)*bucketSize }

// at returns bucket n, which lies within a page because n < buckets.
func (x *index) at(n uint32) *bucket { return (*bucket)(mem.Pointer(x.addr(n))) }

// home returns the first bucket to probe. It never falls as position rises.
func (x *index) home(position uint32) uint32 {
	return uint32(uint64(position) * uint64(x.buckets) >> 32)
}

func (x *index) next(n uint32) uint32 {
	if n+1 == x.buckets {
		return 0
	}
	return n + 1
}

// prefetch asks the processor for h's home bucket.
func (x *index) prefetch(h hash) {
	if x.buckets != 0 {
		mem.Prefetch(x.addr(x.home(h.position())), 1)
	}
}

// slotOf returns the slot that holds p, the place of a live record whose key has hash h.
func (x *index) slotOf(h hash, p place) slot {
	n := x.home(h.position())
	for range x.buckets {
		b := x.at(n)
		if i := slices.Index(b.places[:], p); i >= 0 {
			return slot{b, n, i}
		}
		n = x.next(n)
	}
	panic("kv: a record is missing from the index; something wrote to the cache's memory")
}

// insert adds an entry. The index must not be full.
func (x *index) insert(h hash, p place) {
	for n := x.home(h.position()); ; n = x.next(n) {
		b := x.at(n)
		if free := b.match(0); free != 0 {
			i := bits.TrailingZeros(free)
			b.tags[i], b.places[i] = h.tag(), p
			x.count++
			return
		}
		if b.passed < math.MaxUint8 {
			b.passed++
		}
	}
}

func (x *index) remove(h hash, s slot) {
	s.tags[s.i], s.places[s.i] = 0, 0
	x.count--
	for n := x.home(h.position()); n != s.number; n = x.next(n) {
		if b := x.at(n); b.passed < math.MaxUint8 {
			b.passed--
		}
	}
}

// between yields the place of every entry whose position is from first to last, and
// of some others.
func (x *index) between(first, last uint32, yield func(place)) {
	n := x.home(first)
	homes := x.home(last) - n + 1
	for seen := range x.buckets {
		b := x.at(n)
		for i, tag := range b.tags {
			if tag != 0 {
				yield(b.places[i])
			}
		}
		if seen+1 >= homes && b.passed == 0 {
			return
		}
		n = x.next(n)
	}
}

// addGhost remembers that h was evicted, in place of its bucket's oldest ghost.
func (x *index) addGhost(h hash) {
	ghosts := &x.at(x.home(h.position())).ghosts
	copy(ghosts[1:], ghosts[:])
	ghosts[0] = h.ghost()
}

// hasGhost reports whether h was evicted lately. It looks back over about as many
// ghosts as there are entries. A false match only protects a key that is new.
func (x *index) hasGhost(h hash) bool {
	depth := min(uint32(x.count)/x.buckets+1, bucketSlots)
	for _, g := range x.at(x.home(h.position())).ghosts[:depth] {
		if g == h.ghost() {
			return true
		}
	}
	return false
}

// An index is full at 7.25 entries a bucket, and oversized under 3.
func (x *index) full() bool      { return 4*x.count >= 29*int(x.buckets) }
func (x *index) oversized() bool { return x.buckets > minBuckets && x.count < 3*int(x.buckets) }

const minBuckets = 8

// idealBuckets returns a number of buckets that leaves room for about a fifth more
// entries. Past one page it is whole pages.
func (x *index) idealBuckets() uint32 {
	n := max(uint32(x.count/6), minBuckets)
	if n <= x.perPage {
		return n
	}
	least := uint32(x.count/7) + 1
	return max(n/x.perPage, x.pagesFor(least)) * x.perPage
}

func (x *index) pagesFor(buckets uint32) uint32 { return (buckets + x.perPage - 1) / x.perPage }

// reset empties the index and gives it n buckets, for which it must have the pages.
func (x *index) reset(n uint32) {
	x.buckets, x.count = n, 0
	for _, page := range x.pages {
		used := min(n, x.perPage)
		clear(mem.Bytes(page, int(used)*bucketSize))
		n -= used
	}
}
