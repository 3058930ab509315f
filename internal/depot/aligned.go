package depot

import (
	"math/bits"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
)

// An aligned block in a slab is handed out from the first multiple of its alignment
// in a larger one:
//
//	| header: Aligned | ... | header: padding | the user's bytes | ... |
//
// Free reads the 16 bytes before what it is given. The second header makes sure that
// those are never what an earlier user left there, and its id leads to the first.
var padding = header.Custom(paddingIndex)

// AccountAlign is the one alignment, beyond that of every block, that an account's state can tell.
const AccountAlign = 64

// Aligned marks a live block of owner's with that alignment. The owner is header.Live, or an
// account, whose blocks are aligned to AccountAlign instead.
func Aligned(align int, owner header.State) header.State {
	if owner != header.Live {
		return header.Custom(owner.Index() + 1)
	}
	return header.Custom(firstAligned + bits.TrailingZeros(uint(align)))
}

// alignment is the inverse of Aligned. It returns 0 for other states.
func alignment(s header.State) (align uintptr, owner header.State) {
	if i := uint(s.Index() - firstAligned); i < firstPool-firstAligned {
		return 1 << (i & 31), header.Live
	}
	if IsAccounted(s) && (s.Index()-firstAccount)%2 == 1 {
		return AccountAlign, header.Custom(s.Index() - 1)
	}
	return 0, s
}

// Pad returns where the user's bytes start in the Aligned block at addr.
func Pad(k header.Key, addr uintptr, align int) uintptr {
	start := mem.RoundUp(addr, uintptr(align))
	if start != addr {
		header.Of(start).Init(k, int(start-addr), padding)
	}
	return start
}

// Padding returns how far before start its block begins, going by the 16 bytes before it.
func Padding(k header.Key, start uintptr) uintptr {
	if h := header.Of(start); h.State(k) == padding {
		return uintptr(h.ID())
	}
	return 0
}

// StartsAt reports whether the block at addr, in state s, is an Aligned one of owner's, and was
// handed out from start.
func StartsAt(addr uintptr, s, owner header.State, start uintptr) bool {
	align, whose := alignment(s)
	return align != 0 && whose == owner && (addr+align-1)&-align == start
}
