package pages

import (
	"math/bits"
	"slices"
)

const numBuckets = 256

// A freeSet holds free spans by size: a bucket for each of the smallest sizes,
// then eight per doubling.
type freeSet struct {
	buckets [numBuckets]List
	filled  [numBuckets / 64]uint64 // a bit for each bucket that is not empty
	bounds  [numBuckets]uintptr     // no span in the bucket is larger
}

func bucketOf(size uintptr) int {
	grains := uint(size / Grain)
	shift := max(bits.Len(grains)-4, 0)
	return min(8*shift+int(grains>>shift), numBuckets-1)
}

func (f *freeSet) add(s *Span) {
	b := bucketOf(s.Size)
	f.buckets[b].Push(s)
	f.bounds[b] = max(f.bounds[b], s.Size)
	f.filled[b/64] |= 1 << (b % 64)
}

func (f *freeSet) remove(s *Span) {
	b := bucketOf(s.Size)
	if f.buckets[b].Remove(s); f.buckets[b].first == 0 {
		f.filled[b/64] &^= 1 << (b % 64)
	}
}

// fit returns one of the smallest spans of at least size bytes, or nil if there
// is none. The spans in size's own bucket may be too small, so it looks past the
// first of them only as a last resort, and never twice in vain.
func (f *freeSet) fit(size uintptr) *Span {
	b := bucketOf(size)
	if s := f.buckets[b].First(); s != nil && s.Size >= size {
		return s
	}
	if s := f.firstFrom(b + 1); s != nil {
		return s
	}
	if size > f.bounds[b] {
		return nil
	}
	var largest uintptr
	for s := range f.buckets[b].All() {
		if s.Size >= size {
			return s
		}
		largest = max(largest, s.Size)
	}
	f.bounds[b] = largest
	return nil
}

// firstFrom returns a span of the first filled bucket from b on, or nil.
func (f *freeSet) firstFrom(b int) *Span {
	for ; b < numBuckets; b = b&^63 + 64 {
		if rest := f.filled[b/64] >> (b % 64); rest != 0 {
			return f.buckets[b+bits.TrailingZeros64(rest)].First()
		}
	}
	return nil
}

// last returns a span of the last filled bucket, or nil.
func (f *freeSet) last() *Span {
	for i, word := range slices.Backward(f.filled[:]) {
		if word != 0 {
			return f.buckets[64*i+bits.Len64(word)-1].First()
		}
	}
	return nil
}
