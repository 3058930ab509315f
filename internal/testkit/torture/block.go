package torture

import (
	"os"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

// An aligner is a heap or an arena.
type aligner interface {
	AllocAligned(n, align int) ([]byte, error)
}

// request asks a for a block of n bytes, in the way that variant selects, and
// checks it against the contract.
func request(a offheap.Allocator, n, variant int) (b []byte, err error) {
	align, zeroed := alignment(a, variant), true
	switch {
	case align != 0:
		b, err = a.(aligner).AllocAligned(n, align)
	case variant%2 == 0:
		b, err = a.Alloc(n)
	default:
		b, err = a.AllocRaw(n)
		zeroed = false
	}
	if err == nil {
		expectShape(b, n, align)
		expect(!zeroed || IsZero(b), "a new block of %d bytes is not zero", n)
	}
	return b, err
}

// alignment returns what request passes to AllocAligned, or 0 if it makes another call.
func alignment(a offheap.Allocator, variant int) int {
	if _, ok := a.(aligner); !ok || variant%3 != 0 {
		return 0
	}
	return min(1<<(variant/3%17), os.Getpagesize())
}

// pageAligned is the variant that asks a heap for the most alignment.
const pageAligned = 3 * 16

func expectShape(b []byte, n, align int) {
	expect(len(b) == n && cap(b) == n && (n == 0 || mem.Addr(b)%uintptr(max(align, 16)) == 0),
		"asked for %d bytes at a multiple of %d; got len %d, cap %d at %p", n, align, len(b), cap(b), b)
}

func (p Payload) check() {
	expect(p.Intact(), "the %d live bytes at %p have changed", len(p.Data), p.Data)
}

// A block is one block of the heap.
type block struct {
	m *Model
	Payload
	align int
}

func (m *Model) newBlock(o op) { m.addBlock(m.allocator(o.pick), o.size(), o.variant) }

// newPages makes a run, or a buffer of a few pages as for direct I/O.
func (m *Model) newPages(o op) {
	if o.variant%2 == 0 {
		m.addBlock(m.allocator(o.pick), slab.MaxSize+o.upTo(128<<10), o.variant/2)
	} else {
		m.addBlock(m.Heap, (1+o.pick%9)<<12-o.variant/2%2*o.upTo(4000), pageAligned)
	}
}

func (m *Model) addBlock(a offheap.Allocator, n, variant int) {
	if b, err := request(a, n, variant); m.served(err) {
		m.add(&block{m, Fill(b, m.seed()), alignment(a, variant)})
	}
}

func (b *block) footprint() footprint { return blockOf(len(b.Data)) }

func (b *block) change(o op) {
	length, n := len(b.Data), o.size()
	switch o.variant % 8 {
	case 0:
		if length > 1 {
			b.m.refused(b.m.allocator(o.pick).Free(b.Data[1+n%(length-1):]), offheap.ErrInvalidFree) //offheapvet:ignore a bad free on purpose
		}
	case 1:
		b.realloc(length, max(length+n%33-16, 0)) // likely to stay in place
	case 2:
		b.realloc(o.pick%(length+1), n)
	case 3:
		b.realloc(length, n)
	case 4: // down and up again, over what it has just written
		b.realloc(length, length-length>>(1+o.pick%6))
		b.realloc(len(b.Data), length)
	case 5:
		for range 4 {
			b.realloc(len(b.Data), len(b.Data)+o.upTo(32<<10))
		}
	default:
		b.m.relocateBlock(&b.Payload, b.align, n)
	}
}

// realloc resizes b to n bytes, naming it by a prefix.
func (b *block) realloc(prefix, n int) {
	h, old := b.m.Heap, b.Data
	staysPut := slab.MaxSize < n && n <= len(old) && h.DebugLevel() == debug.Off && h.Contains(old)
	resized, err := h.Realloc(old[:prefix], n)
	moved := mem.Addr(resized) != mem.Addr(old)
	expect(!staysPut || !moved, "Realloc from %d to %d bytes did not stay in place: %v", len(old), n, err)
	if !b.m.served(err) {
		return
	}
	if moved {
		b.align = 0
	}
	expectShape(resized, n, b.align)
	kept := min(n, prefix)
	expect(b.Starts(resized[:kept]) && IsZero(resized[kept:]), "Realloc from %d to %d bytes has wrong contents", prefix, n)
	b.Payload = Fill(resized, b.m.seed())
}

func (b *block) free(o op) {
	a := b.m.allocator(o.variant)
	must(a.Free(b.Data[:o.size()%(len(b.Data)+1)]))
	// In a shared heap, the block may be another's by now.
	if o.variant%16 == 15 && len(b.Data) > 0 && !b.m.Shared {
		b.m.refused(a.Free(b.Data), offheap.ErrDoubleFree, offheap.ErrInvalidFree) //offheapvet:ignore freed twice on purpose
	}
}

// A batch is enough blocks of one size to overflow a cache and fill slabs.
type batch struct {
	m       *Model
	size    int
	variant int // of its requests to the heap
	blocks  []Payload
}

func (m *Model) newBatch(o op) {
	b := &batch{m: m, size: o.upTo(32 << 10), variant: o.variant}
	b.grow(o)
	m.add(b)
}

func (b *batch) align() int { return alignment(b.m.Heap, b.variant) }

func (b *batch) grow(o op) {
	a, align := b.m.allocator(o.pick), b.align()
	if align != 0 {
		a = b.m.Heap
	}
	for len(b.blocks) < min(300, 256<<10/(b.size+align)) {
		data, err := request(a, b.size, b.variant)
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

// change fills the holes in the slabs, or makes holes and may then close up.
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
	if b.blocks = kept; o.variant%3 == 1 {
		for i := range kept {
			b.m.relocateBlock(&kept[i], b.align(), b.size)
		}
	}
}

func (b *batch) free(o op) {
	for _, p := range b.blocks {
		must(b.m.allocator(o.variant).Free(p.Data))
	}
}
