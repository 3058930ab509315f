package container

import (
	"math/bits"
	"os"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

const (
	// Records are padded to a multiple of fineStep up to maxFine bytes, and then to
	// one of 16 sizes per doubling.
	fineStep  = 4
	fineBits  = 8
	maxFine   = 1 << fineBits
	maxPadded = 4 << 20 // above this a heap rounds to pages, and padding would cost more

	// maxPacked is the largest record that lies in a pile. A larger block is a run of
	// whole OS pages, which its Free gives back whatever lies beside it.
	packedBits = 15
	maxPacked  = 1 << packedBits
	numPiles   = maxFine/fineStep + 16*(packedBits-fineBits)

	// A pile's pages are runs too, but for the first few if its records are small.
	maxRunBytes    = 2 * slab.MaxSize
	smallPageBytes = 4608 // seven of these fill the smallest slab
	smallPages     = 28
	maxSmallRecord = 512
)

// padded returns the bytes that a record of n bytes takes up.
func padded(n int) int {
	switch {
	case n <= maxFine:
		return mem.RoundUp(n, fineStep)
	case n <= maxPadded:
		return mem.RoundUp(n, 1<<(bits.Len(uint(n-1))-5))
	}
	return n
}

// pileIndex numbers the padded sizes up to maxPacked.
func pileIndex(size int) int {
	if size <= maxFine {
		return size/fineStep - 1
	}
	top := bits.Len(uint(size-1)) - 1
	return maxFine/fineStep + 16*(top-fineBits) + (size-1)>>(top-4)&15
}

// A pile is a stack of records of one size, in pages that are full but for the top one.
type pile struct {
	pages    []uintptr
	size     int32 // of a record
	used     int32 // bytes of the top page that hold records
	topBytes int32 // the top page's size, or 0 if there is none
}

// top returns the last record of a pile that has pages.
func (p *pile) top() record { return record(p.pages[len(p.pages)-1] + uintptr(p.used-p.size)) }

// popPage takes off the top page.
func (p *pile) popPage() []byte {
	last := len(p.pages) - 1
	page := mem.Bytes(p.pages[last], int(p.topBytes))
	p.pages, p.topBytes = p.pages[:last], 0
	if last > 0 {
		p.topBytes = int32(pageBytes(last-1, int(p.size)))
	}
	p.used = p.topBytes - p.topBytes%p.size
	return page
}

// pageBytes returns the size of page i in the pile for records of the given size.
func pageBytes(i, size int) int {
	if size <= maxSmallRecord && i < smallPages {
		return smallPageBytes
	}
	// Take the run that the records fill best.
	best := maxRunBytes
	for n := best - osPageBytes; n > slab.MaxSize; n -= osPageBytes {
		if n%size < best%size {
			best = n
		}
	}
	return best
}

var osPageBytes = os.Getpagesize()

// worthAPile reports whether count loose records of a size would fill a first page.
func worthAPile(count, size int) bool {
	const blockHeader = 16
	if size <= maxSmallRecord {
		return count*(blockHeader+size) >= smallPageBytes
	}
	return count >= maxRunBytes/size
}
