package depot

import (
	"math/bits"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// A Class extends the slab classes to every size, in four ranges:
//
//   - Small, to 32 KiB: blocks in slabs.
//   - Large, to 4 MiB: eight classes per doubling. A block is a run of pages of
//     its class's size, so that a cached one suits any request of the class.
//   - Paged: runs of a few pages, for aligned blocks that need no padding there.
//     Each stands in for the class that the block would have with its padding,
//     and is as many whole pages as fit in that class's size, or one fewer.
//   - Huge: one class per doubling, only for counting. A block is a run of as
//     many pages as it needs.
type Class uint8

const (
	smallBits = 15
	largeBits = 22
	class4KiB = FirstLarge - 1 - 8*(smallBits-12)

	// MaxLarge is the size of the last large class.
	MaxLarge = 1 << largeBits

	// FirstBuffer is the first class over 4 KiB.
	FirstBuffer = class4KiB + 1
	// FirstLarge follows the last small class.
	FirstLarge Class = slab.NumClasses
	// FirstPaged follows the last large class.
	FirstPaged = FirstLarge + 8*(largeBits-smallBits)
	// FirstHuge follows the last paged class.
	FirstHuge = FirstPaged + 2*(FirstLarge-class4KiB+1)
	// NumClasses follows the last class.
	NumClasses = FirstHuge + 30 + 10*(bits.UintSize/64) - largeBits
)

// ClassOf returns the class for n bytes, from 1 to mem.MaxSize.
func ClassOf(n int) Class {
	switch {
	case n <= slab.MaxSize:
		return Class(slab.ClassOf(n))
	case n <= MaxLarge:
		return LargeClassOf(n)
	default:
		return FirstHuge + Class(bits.Len(uint(n-1))-largeBits-1)
	}
}

// LargeClassOf is ClassOf for a size that is known to be large.
func LargeClassOf(n int) Class {
	top := bits.Len(uint(n-1)) - 1
	return FirstLarge + Class(8*(top-smallBits)+(n-1)>>((top-3)&31)&7)
}

// Paged returns the paged class that stands in for c with a block of n bytes, if
// there is one. Pages have 1<<pageBits bytes.
func (c Class) Paged(n, pageBits int) (_ Class, ok bool) {
	if n > slab.MaxSize || c < class4KiB || c > FirstLarge {
		return 0, false
	}
	fewer := c.Size()>>pageBits - ((n-1)>>pageBits + 1)
	return FirstPaged + 2*(c-class4KiB) + Class(fewer), uint(fewer) <= 1
}

// Public returns the class that a paged class stands in for, and otherwise c.
// Statistics and Prealloc know only these.
func (c Class) Public() Class {
	if c >= FirstPaged && c < FirstHuge {
		return class4KiB + (c-FirstPaged)/2
	}
	return c
}

// Small reports whether c is a slab class. Class 0 is not.
func (c Class) Small() bool { return c-1 < FirstLarge-1 }

// FixedRun reports whether c is large or paged: a class of runs of one size.
func (c Class) FixedRun() bool { return c-FirstLarge < FirstHuge-FirstLarge }

// Size returns the largest request that c.Public() serves.
func (c Class) Size() int {
	switch c = c.Public(); {
	case c < FirstLarge:
		return slab.Class(c).Size()
	case c < FirstHuge:
		i := int(c - FirstLarge)
		return (9 + i%8) << (smallBits - 3 + i/8)
	default:
		return min(2*MaxLarge<<(c-FirstHuge), mem.MaxSize)
	}
}

// RunSize returns the size of the run that holds n bytes in c, which is not small.
func (c Class) RunSize(n, page int) int {
	switch {
	case c >= FirstHuge:
		return mem.RoundUp(n, page)
	case c >= FirstPaged:
		return c.Size()&^(page-1) - int(c-FirstPaged)%2*page
	default:
		return mem.RoundUp(c.Size(), page)
	}
}

// RunClassOf returns the class with the smallest run that holds n bytes.
func RunClassOf(n, page int) Class {
	if size := mem.RoundUp(n, page); size <= slab.MaxSize {
		return FirstPaged + 2*(ClassOf(size)-class4KiB)
	}
	return ClassOf(max(n, slab.MaxSize+1))
}

// BatchLen returns a modest number of blocks of a small class: 64 KiB, or 128.
func (c Class) BatchLen() int { return min(64<<10/c.Size(), 128) }

// MinBatch returns the fewest blocks of a small class that a cache takes, which keeps
// the first blocks of two caches off each other's cache lines.
func (c Class) MinBatch() int { return 1 + 256/(c.Size()+header.Size) }
