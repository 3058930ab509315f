package slab

import "github.com/offheap/offheap/header"

// A List is a stack of free blocks, linked through their headers. The zero List
// is empty.
type List struct {
	Head uintptr // payload address of the top block, or 0
	Len  int
}

// Push marks the block at addr free and puts it on top. Its header must be
// undamaged.
func (l *List) Push(k header.Key, addr uintptr) {
	header.Of(addr).Release(k, l.Head)
	l.Head = addr
	l.Len++
}

// Pop removes the top block, which stays marked free. It reports false, and
// changes nothing, if the list is empty or that block's header is damaged.
func (l *List) Pop(k header.Key) (addr uintptr, ok bool) {
	addr = l.Head
	if addr == 0 || header.Of(addr).State(k) != header.Free {
		return 0, false
	}
	l.Head = header.Of(addr).Link()
	l.Len--
	return addr, true
}
