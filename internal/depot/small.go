package depot

import (
	"slices"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// maxCarve bounds the new memory that one call touches, and so its page faults.
const maxCarve = 16 << 10

// HasHeader reports whether it is safe to read a header before addr, given only that
// addr has a small class. The page before a page's start may not be mapped.
func HasHeader(addr uintptr) bool { return addr%header.Size == 0 && addr%pages.Grain != 0 }

func (d *Depot) allocSmall(n int, state header.State) (addr uintptr, err error) {
	d.mu.Lock()
	defer d.unlock()
	return d.claimOne(n, state)
}

// claimOne is allocSmall with mu held, which it may unlock.
func (d *Depot) claimOne(n int, state header.State) (addr uintptr, err error) {
	var one [1]uintptr
	if len(d.stock) == 0 {
		if _, err = d.gather(one[:]); err != nil {
			return 0, err
		}
	} else if d.isFree(d.stock[len(d.stock)-1]) {
		copy(one[:], d.unstock(1))
	} else {
		return 0, ErrDamaged
	}
	header.Of(one[0]).Claim(header.Free, state, n)
	d.out++
	d.count(n, state)
	return one[0], nil
}

// gather fills the front of buf with at least one block from the slabs, and returns
// that part. It may unlock mu.
func (d *Depot) gather(buf []uintptr) ([]uintptr, error) {
	s := d.best()
	if s == nil {
		var err error
		if s, err = d.grow(); err != nil {
			return nil, err
		}
	}
	n := 0
	for ; s != nil; s = d.open.best() {
		free := &s.Slab.Free
		carve := free.Len == 0
		if carve {
			s.Slab.Carve(d.key, free, min(len(buf)-n, 1+maxCarve/d.stride))
		}
		for ; free.Len > 0 && n < len(buf); n++ {
			addr, ok := free.Pop(d.key)
			if !ok {
				return nil, ErrDamaged
			}
			buf[n] = addr
		}
		if d.rerank(s); carve || n == len(buf) {
			break
		}
	}
	slices.Reverse(buf[:n])
	return buf[:n], nil
}

// best returns the slab to serve from, or nil if neither the slabs nor the trays have a block.
func (d *Depot) best() *pages.Span {
	if d.open.filled == 0 {
		d.collectAny()
	}
	return d.open.best()
}

// isFree reports whether a block that was kept by its address is still free and sound.
// After two racing frees it may have been kept twice, and its slab be gone.
func (d *Depot) isFree(addr uintptr) bool {
	return Class(d.pages.ClassAt(addr)) == d.class && (HasHeader(addr) || Class(d.pages.ClassAt(addr-header.Size)) == d.class) &&
		header.Of(addr).State(d.key) == header.Free
}

// shelveAll returns free blocks that are out to their slabs.
func (d *Depot) shelveAll(blocks []uintptr) (err error) {
	for _, addr := range blocks {
		if !d.isFree(addr) || !d.shelve(d.pages.SpanAt(addr), addr) {
			err = ErrDamaged
		}
	}
	return err
}

// shelve returns a block that is out to its slab, and the slab to the page heap
// if that empties it. It reports false, and keeps the slab, if the count says
// empty and the headers do not, as after two frees of one block at one instant.
func (d *Depot) shelve(s *pages.Span, addr uintptr) (sound bool) {
	s.Slab.Free.Push(d.key, addr)
	d.out--
	d.rerank(s)
	if d.trays.Load() != nil && onlyInTrays(s) {
		d.mustCollect = true
	}
	if s.Out != 0 || s.Pinned {
		return true
	}
	if !s.Slab.AllFree(d.key) {
		return false
	}
	d.disown(s, s.Slab.Cap())
	d.pages.Free(s)
	return true
}

func (d *Depot) inspectSmall(s *pages.Span, addr uintptr, owner header.State) (Block, Verdict) {
	id, ok := s.Slab.Find(addr)
	if !ok {
		return Block{}, NoBlock
	}
	b := d.block(s, id)
	// A block that is not live no longer says where it was handed out from.
	mayStart := addr == b.Addr || addr > b.Addr && addr%(2*header.Size) == 0
	switch align, whose := alignment(b.State); {
	case !mayStart:
	case !b.sound():
		return b, Damaged
	case b.State == retiredLive:
		return b, RetiredLive
	case b.State == retiredFree:
		return b, RetiredFree
	case align != 0:
		start := mem.RoundUp(b.Addr, align)
		b.Addr, b.Cap, b.Align = start, b.Cap-int(start-b.Addr), int(align)
		if addr == start {
			return b, Judge(whose, owner)
		}
	case addr == b.Addr || b.State == header.Free:
		return b, Judge(b.State, owner)
	}
	return b, Interior
}

func (d *Depot) block(s *pages.Span, id int) Block {
	b := Block{Addr: s.Slab.Block(id), ID: id, Cap: d.stride - header.Size}
	h := header.Of(b.Addr)
	if b.State = h.State(d.key); d.valid(b.State) {
		b.Len = h.Len()
	}
	return b
}
