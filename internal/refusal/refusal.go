// Package refusal words the refusals of a free that a heap and its sanitizer both make.
package refusal

import (
	"fmt"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
)

// FreedBefore is the likely cause of a double free.
const FreedBefore = "it was freed before, perhaps on an error or retry path"

// Explain completes r, which describes a block in the given state, with why owner may not free the
// address at r.Offset in it. The verdict is Interior, AlreadyFree or OtherOwner.
func Explain(r *debug.Report, state, owner header.State, v depot.Verdict) {
	block := BlockName(r.ID, r.Size, r.Addr)
	r.Kind = debug.InvalidFree
	switch {
	case v == depot.Interior:
		r.Detail = fmt.Sprintf("%#x is %d bytes from the start of %s; free the slice as it was allocated, or a prefix of it",
			r.Addr+uintptr(r.Offset), r.Offset, block)
	case v == depot.AlreadyFree:
		r.Kind, r.Detail = debug.DoubleFree, block+" is already free; "+FreedBefore
	case depot.IsAccounted(owner):
		r.Detail = block + " did not come from this account; give it back to where it came from"
	case depot.IsAccounted(state):
		r.Detail = block + " belongs to an account; free it through that account"
	case owner == header.Live:
		r.Detail = block + " belongs to a pool; return it with that pool's Put"
	default:
		r.Detail = block + " did not come from this pool; give it back to where it came from"
	}
}

// BlockName returns what a report's Detail calls a block.
func BlockName(id uint64, size int, addr uintptr) string {
	return fmt.Sprintf("block %d (%d bytes at %#x)", id, size, addr)
}
