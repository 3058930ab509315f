package index

import (
	"math/bits"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
)

// A Hash of a key only narrows a search: the index's user compares the keys. The low 16
// bits are that user's. The next 8 are a tag, the next 16 pick a bucket, and the top 24 a page.
type Hash uint64

func (h Hash) tag() uint32 { return max(uint32(uint8(h>>16)), 1) }

// Home returns the first bucket of its page to look in.
func (h Hash) Home() int { return int(uint32(uint16(h>>24)) * Buckets >> 16) }

// Position returns where h lies among the pages, below Positions.
//
// Hashes lie twice as densely at the first position as at the last. With an even spread
// all pages would split at once, and the index's size for an entry would swing twofold.
func (h Hash) Position() uint32 {
	x := uint64(h >> (64 - positionBits))
	return uint32((2*x + x*x>>positionBits) / 3)
}

// A Place says where an entry is kept. It means nothing to the index.
type Place uint32

const (
	positionBits = 24

	// Positions is how many there are.
	Positions = 1 << positionBits

	// PageBytes is the size of a page: a size class with small slabs.
	PageBytes = 4608

	// Buckets is how many a page has, once it is aligned.
	Buckets = PageBytes/bucketBytes - 1

	// MaxUses is the most uses that an entry's count shows.
	MaxUses = 3

	bucketBytes = 64
	bucketSlots = 12
	pageSlots   = Buckets * bucketSlots

	passedShift = 2 * bucketSlots
	maxPassed   = 1<<(32-passedShift) - 1
)

// A Bucket is one cache line. Zeroed, it is empty.
type Bucket struct {
	// A slot's tag is a byte, which is 0 if it is free.
	lowTags  atomic.Uint64
	highTags atomic.Uint32

	// counts has two bits of uses for each slot, which readers write too. Above them is
	// how many entries found the bucket full and lie further on, which sticks at maxPassed.
	counts atomic.Uint32

	places [bucketSlots]atomic.Uint32
}

// A Page is the address of a block of PageBytes, which is a hash table with linear
// probing by the bucket.
type Page uintptr

// Addr returns the address of bucket n.
func (p Page) Addr(n int) uintptr {
	return mem.RoundUp(uintptr(p), bucketBytes) + uintptr(n)*bucketBytes
}

// Bucket returns bucket n. That is sound while the caller is the index's writer, or has
// otherwise made sure that the page is not freed.
func (p Page) Bucket(n int) *Bucket { return (*Bucket)(mem.Pointer(p.Addr(n))) }

// Next returns the bucket to look in after n.
func Next(n int) int {
	if n+1 == Buckets {
		return 0
	}
	return n + 1
}

// A Set has bit 8*(i%8) + i/8 for each of its slots i.
type Set uint64

// First returns one of the slots of a set that is not empty. s&(s-1) is the others.
func (s Set) First() int {
	bit := bits.TrailingZeros64(uint64(s))
	return bit>>3 | bit&1<<3
}

// Match returns the slots that may hold h.
func (b *Bucket) Match(h Hash) Set { return b.tagged(h.tag()) }

func (b *Bucket) tagged(tag uint32) Set {
	all := uint64(tag) * 0x0101010101010101
	return Set(zeroBytes(b.lowTags.Load()^all)>>7 | uint64(uint32(zeroBytes(uint64(b.highTags.Load())^all)))>>6)
}

// zeroBytes returns the top bit of each byte of x that is zero.
func zeroBytes(x uint64) uint64 {
	const low7 = 0x7f7f7f7f7f7f7f7f
	return ^(x&low7 + low7 | x | low7)
}

func (b *Bucket) used() Set { return b.tagged(0) ^ 0x0101010103030303 }

// Passed reports whether a search must go on past b.
func (b *Bucket) Passed() bool { return b.counts.Load()>>passedShift != 0 }

func (b *Bucket) addPassed(delta int32) {
	if b.counts.Load()>>passedShift < maxPassed {
		b.counts.Add(uint32(delta) << passedShift)
	}
}

// A Slot is where the index holds an entry.
type Slot struct {
	Bucket *Bucket
	I      int
}

// Place returns the entry's place.
func (s Slot) Place() Place { return Place(s.Bucket.places[s.I].Load()) }

// MoveTo changes it. Only the index's writer may.
func (s Slot) MoveTo(p Place) { s.Bucket.places[s.I].Store(uint32(p)) }

// Uses returns the entry's count of uses.
func (s Slot) Uses() int { return int(s.Bucket.counts.Load() >> s.shift() & MaxUses) }

func (s Slot) shift() uint { return uint(2*s.I) & 31 }

// CountUse adds a use, unless another writer of the bucket gets in the way. It leaves the
// count of a hot entry unwritten, so that processors can share its line.
func (s Slot) CountUse() {
	if counts := s.Bucket.counts.Load(); counts>>s.shift()&MaxUses < MaxUses {
		s.Bucket.counts.CompareAndSwap(counts, counts+1<<s.shift())
	}
}

// SetUses changes the count.
func (s Slot) SetUses(n int) {
	for {
		old := s.Bucket.counts.Load()
		counts := old&^(MaxUses<<s.shift()) | uint32(n)<<s.shift()
		if counts == old || s.Bucket.counts.CompareAndSwap(old, counts) {
			return
		}
	}
}

func (s Slot) setTag(tag uint32) {
	if b, shift := s.Bucket, 8*uint(s.I%8); s.I < 8 {
		b.lowTags.Store(b.lowTags.Load()&^(0xff<<shift) | uint64(tag)<<shift)
	} else {
		b.highTags.Store(b.highTags.Load()&^(0xff<<shift) | tag<<shift)
	}
}

// insert adds an entry to a page that is not full. Its tag comes last, and shows it to readers.
func (p Page) insert(h Hash, place Place, uses int) {
	for n := h.Home(); ; n = Next(n) {
		b := p.Bucket(n)
		if free := b.tagged(0); free != 0 {
			s := Slot{b, free.First()}
			s.SetUses(uses)
			s.MoveTo(place)
			s.setTag(h.tag())
			return
		}
		b.addPassed(1)
	}
}

func (p Page) remove(h Hash, s Slot) {
	s.setTag(0)
	for n := h.Home(); p.Bucket(n) != s.Bucket; n = Next(n) {
		p.Bucket(n).addPassed(-1)
	}
}
