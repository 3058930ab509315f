package cache

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

// PushSmall frees the block that was handed out from start, which has small class c or 0, and
// reports whether it did. It does not if the block is not owner's, or if there is no room.
// Unlike the fast paths, it takes blocks that are aligned or lent, or that start a page.
func (l *Local) PushSmall(c depot.Class, start uintptr, owner header.State) bool {
	b := l.Bin(c)
	if !b.HasRoom() || !l.hasHeader(c, start, start) {
		return false
	}
	addr, state := start, header.Of(start).State(l.Key)
	lent := isLoan(state, owner)
	if !lent && state != owner {
		if addr -= depot.Padding(l.Key, start); !l.hasHeader(c, addr, start) {
			return false
		}
		if state = header.Of(addr).State(l.Key); !depot.StartsAt(addr, state, owner, start) {
			return false
		}
	}
	n := header.Of(addr).Len()
	header.Of(addr).Mark(state, header.Free)
	if l.Push(b, addr, n); lent {
		l.repay(c, state, n)
	}
	return true
}

// hasHeader reports whether it is safe to read a header before addr, given that known has
// small class c.
func (l *Local) hasHeader(c depot.Class, addr, known uintptr) bool {
	return addr%header.Size == 0 && ((addr-header.Size)^known < pages.Grain || l.set.cfg.Pages.ClassAt(addr-header.Size) == uint8(c))
}
