package container

import (
	"errors"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

// A store holds the records of a BytesMap.
//
// If each had a block, scattered deletes would free no whole slab. So each size has
// a pile. Its top record fills the hole that a removed one leaves, and a page is
// freed as soon as it empties: a delete moves one record, and leaves no gap.
//
// The first records of a size are loose, so that a small map pays for no pages.
type store struct {
	source *source
	piles  []pile           // by pileIndex, as far as the last that has had a page
	loose  [numPiles]uint16 // counts, which may wrap: they only say when to start a pile
	spare  []byte           // the last block to empty, so that use at a page's edge does not allocate

	// watched makes every record loose and unpadded, and leaves no spare, so that the
	// heap sees where each begins and ends, and when.
	watched bool
}

// padded returns the bytes that the store gives to a record of n bytes.
func (s *store) padded(n int) int {
	if s.watched {
		return n
	}
	return padded(n)
}

// bytes returns the whole of a record, with its header and padding.
func (s *store) bytes(r record) []byte { return mem.Bytes(r.addr(), s.padded(r.size())) }

func (s *store) packs(size int) bool { return size <= maxPacked && !s.watched }

// add returns a new record of n bytes. It moves no other, so key and value may be
// views of the store.
func (s *store) add(n int, key, value []byte) (record, error) {
	r, err := s.reserve(s.padded(n))
	if err == nil {
		r.write(n, key, value)
	}
	return r, err
}

func (s *store) reserve(size int) (record, error) {
	if !s.packs(size) {
		return s.reserveLoose(size)
	}
	i := pileIndex(size)
	if i < len(s.piles) && len(s.piles[i].pages) > 0 || worthAPile(int(s.loose[i]), size) {
		// A heap with no room for a page may still have it for one record.
		if r, err := s.push(i, size); err == nil || !errors.Is(err, offheap.ErrExhausted) {
			return r, err
		}
	}
	r, err := s.reserveLoose(size)
	if err == nil {
		s.loose[i]++
	}
	return r, err
}

func (s *store) reserveLoose(size int) (record, error) {
	block, err := s.takeBlock(size)
	if err != nil {
		return 0, err
	}
	return looseRecord(block), nil
}

// push makes room for a record on top of pile i.
func (s *store) push(i, size int) (record, error) {
	if i >= len(s.piles) {
		s.piles = append(s.piles, make([]pile, i+1-len(s.piles))...)
	}
	p := &s.piles[i]
	if p.used+int32(size) > p.topBytes {
		page, err := s.takeBlock(pageBytes(len(p.pages), size))
		if err != nil {
			return 0, err
		}
		*p = pile{pages: append(p.pages, mem.Addr(page)), size: int32(size), topBytes: int32(len(page))}
	}
	p.used += int32(size)
	return p.top(), nil
}

// remove gives up r. If another record takes its place, it calls refilled with r.
func (s *store) remove(r record, refilled func(record)) {
	hole := s.bytes(r)
	size := len(hole)
	if !s.packs(size) {
		s.source.free(hole)
		return
	}
	i := pileIndex(size)
	if i >= len(s.piles) || len(s.piles[i].pages) == 0 {
		s.loose[i]--
		s.setSpare(hole)
		return
	}
	p := &s.piles[i]
	if top := p.top(); top != r {
		copy(hole, mem.Bytes(top.addr(), size))
		refilled(r)
	}
	if p.used -= int32(size); p.used == 0 {
		s.setSpare(p.popPage())
	}
}

// takeBlock returns a block of n bytes. Before it gives up, it frees the spare.
func (s *store) takeBlock(n int) ([]byte, error) {
	if block := s.spare; len(block) == n {
		s.spare = nil
		return block, nil
	}
	block, err := s.source.alloc(n, 1)
	if err != nil && s.freeSpare() {
		return s.source.alloc(n, 1)
	}
	return block, err
}

func (s *store) setSpare(block []byte) {
	block, s.spare = s.spare, block
	s.source.free(block)
}

// freeSpare reports whether there was a spare to free.
func (s *store) freeSpare() bool {
	had := s.spare != nil
	s.setSpare(nil)
	return had
}

// freePages drops every packed record. The store keeps no list of loose ones.
func (s *store) freePages() {
	defer s.freeSpare()
	despitePanics(0, len(s.piles), func(i int) {
		p := &s.piles[i]
		despitePanics(0, len(p.pages), func(int) { s.source.free(p.popPage()) })
	})
}
