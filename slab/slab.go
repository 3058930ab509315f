package slab

import "github.com/offheap/offheap/header"

// MaxBlocks is the most blocks in one slab: a header's id has 16 bits.
const MaxBlocks = 1 << 16

// A Slab is a range of memory that holds blocks of one class. Carving a block means
// writing its header for the first time. That is done only when the block is first
// needed, so a new slab touches no memory.
//
//	0 <= Free.Len <= carved <= blocks
type Slab struct {
	Free List // carved blocks that were given back

	first                  uintptr // payload address of block 0
	stride, blocks, carved uint32
}

// New returns a slab of n blocks of class c, at most [MaxBlocks]. It owns the
// n*(c.Size()+header.Size) bytes at base, which must be 16-byte aligned.
func New(base uintptr, c Class, n int) Slab {
	return Slab{first: base + header.Size, stride: uint32(c.Size() + header.Size), blocks: uint32(n)}
}

// Cap returns the number of blocks in the slab.
func (s *Slab) Cap() int { return int(s.blocks) }

// Carved returns the number of blocks that have a header. They come first.
func (s *Slab) Carved() int { return int(s.carved) }

// Available returns the number of blocks that are free or not yet carved.
func (s *Slab) Available() int { return s.Free.Len + int(s.blocks-s.carved) }

// Block returns the payload address of block id.
func (s *Slab) Block(id int) uintptr { return s.first + uintptr(id)*uintptr(s.stride) }

// Find returns the id of the carved block whose header or payload holds addr.
func (s *Slab) Find(addr uintptr) (id int, ok bool) {
	i := (addr + header.Size - s.first) / uintptr(s.stride)
	return int(i), i < uintptr(s.carved)
}

// AllFree reports whether every carved block's header says that it is free.
func (s *Slab) AllFree(k header.Key) bool {
	for id := range s.Carved() {
		if header.Of(s.Block(id)).State(k) != header.Free {
			return false
		}
	}
	return true
}

// Carve pushes up to n new blocks onto l, with the lowest address on top.
func (s *Slab) Carve(k header.Key, l *List, n int) {
	n = min(n, int(s.blocks-s.carved))
	for id := s.Carved() + n - 1; id >= s.Carved(); id-- {
		header.Of(s.Block(id)).Init(k, id, header.Free)
		l.Push(k, s.Block(id))
	}
	s.carved += uint32(n)
}
