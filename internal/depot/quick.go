package depot

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
)

// A heap at its limit has no caches, and sends every call to a depot. The calls here
// serve the common case with nothing held but mu, and leave all else to Alloc and Free.
// Whoever wants the heap to itself stops them first.

// SetQuick allows or stops quick calls, and waits for any that is running.
func (d *Depot) SetQuick(on bool) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.quick = on
}

// QuickAlloc is Alloc for a small class where a slab has a freed block. Otherwise it
// returns 0.
func (d *Depot) QuickAlloc(n int, state header.State) (addr uintptr) {
	d.mu.Lock()
	if d.quick && d.open.filled != 0 {
		s := d.open.best()
		if addr, _ = s.Slab.Free.Pop(d.key); addr != 0 {
			header.Of(addr).Claim(header.Free, state, n)
			d.out++
			d.count(n, state)
			d.rerank(s)
		}
	}
	d.unlock()
	return addr
}

// QuickFree is Free for a plain, sound small block that is not its slab's last. It
// reports whether addr was one.
func (d *Depot) QuickFree(addr uintptr, owner header.State) (freed bool) {
	mem.Prefetch(addr-header.Size, 1) // an old block's header is seldom in the CPU's cache
	d.mu.Lock()
	if d.quick && Class(d.pages.ClassAt(addr)) == d.class && HasHeader(addr) {
		s, h := d.pages.SpanAt(addr), header.Of(addr)
		if freed = s.Slab.Available()+1 < s.Slab.Cap() && h.State(d.key) == owner; freed {
			d.count(-h.Len(), owner)
			d.shelve(s, addr)
		}
	}
	d.unlock()
	return freed
}
