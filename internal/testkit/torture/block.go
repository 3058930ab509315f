package torture

import (
	"os"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

// An aligner is a heap or an arena.
type aligner interface {
	AllocAligned(n, align int) ([]byte, error)
}

// request asks a for a block of n bytes, in the way that variant selects, and
// checks it against the contract.
func request(a offheap.Allocator, n, variant int) (b []byte, err error) {
	align, zeroed := 16, true
	switch aligned, ok := a.(aligner); {
	case ok && variant%3 == 0:
		align = min(1<<(variant/3%17), os.Getpagesize())
		b, err = aligned.AllocAligned(n, align)
	case variant%2 == 0:
		b, err = a.Alloc(n)
	default:
		b, err = a.AllocRaw(n)
		zeroed = false
	}
	if err == nil {
		expectShape(b, n, max(align, 16))
		expect(!zeroed || IsZero(b), "a new block of %d bytes is not zero", n)
	}
	return b, err
}

func expectShape(b []byte, n, align int) {
	expect(len(b) == n && cap(b) == n && (n == 0 || mem.Addr(b)%uintptr(align) == 0),
		"asked for %d bytes at a multiple of %d; got len %d, cap %d at %p", n, align, len(b), cap(b), b)
}

func (p Payload) check() {
	expect(p.Intact(), "the %d live bytes at %p have changed", len(p.Data), p.Data)
}

// A block is one block of the heap.
type block struct {
	m *Model
	Payload
}

func (m *Model) newBlock(o op) {
	if b, err := request(m.allocator(o.pick), o.size(), o.variant); m.served(err) {
		m.add(&block{m, Fill(b, m.seed())})
	}
}

func (b *block) footprint() footprint { return blockOf(len(b.Data)) }

func (b *block) change(o op) {
	old, n := b.Data, o.size()
	switch o.variant % 4 {
	case 0:
		if len(old) > 1 {
			b.m.refused(b.m.allocator(o.pick).Free(old[1+n%(len(old)-1):]), offheap.ErrInvalidFree)
		}
		return
	case 1:
		n = max(len(old)+n%33-16, 0) // likely to stay in place
	case 2:
		old = old[:o.pick%(len(old)+1)]
	}
	resized, err := b.m.Heap.Realloc(old, n)
	if !b.m.served(err) {
		return
	}
	expectShape(resized, n, 16)
	kept := min(n, len(old))
	expect(b.Starts(resized[:kept]) && IsZero(resized[kept:]), "Realloc from %d to %d bytes has wrong contents", len(old), n)
	b.Payload = Fill(resized, b.m.seed())
}

func (b *block) free(o op) {
	a := b.m.allocator(o.variant)
	must(a.Free(b.Data[:o.size()%(len(b.Data)+1)]))
	// In a shared heap, the block may be another's by now.
	if o.variant%16 == 15 && len(b.Data) > 0 && !b.m.Shared {
		b.m.refused(a.Free(b.Data), offheap.ErrDoubleFree, offheap.ErrInvalidFree)
	}
}

// A batch is enough blocks of one size to overflow a cache and fill slabs.
type batch struct {
	m      *Model
	size   int
	blocks []Payload
}

func (m *Model) newBatch(o op) {
	b := &batch{m: m, size: o.upTo(32 << 10)}
	b.grow(o)
	m.add(b)
}

func (b *batch) grow(o op) {
	for a := b.m.allocator(o.pick); len(b.blocks) < min(300, 256<<10/b.size); {
		data, err := request(a, b.size, 1+o.variant%2)
		if !b.m.served(err) {
			return
		}
		b.blocks = append(b.blocks, Fill(data, b.m.seed()))
	}
}

func (b *batch) footprint() footprint {
	return footprint{int64(len(b.blocks)), int64(len(b.blocks) * b.size)}
}

func (b *batch) check() {
	for _, p := range b.blocks {
		p.check()
	}
}

// change leaves the slabs with holes, or fills the holes.
func (b *batch) change(o op) {
	if o.variant%3 == 0 {
		b.grow(o)
		return
	}
	var kept []Payload
	for i, p := range b.blocks {
		if i%7 == 0 {
			kept = append(kept, p)
		} else {
			must(b.m.allocator(o.variant).Free(p.Data))
		}
	}
	b.blocks = kept
}

func (b *batch) free(o op) {
	for _, p := range b.blocks {
		must(b.m.allocator(o.variant).Free(p.Data))
	}
}
