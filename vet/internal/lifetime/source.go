package lifetime

import (
	"go/token"

	"github.com/offheap/offheap/vet/internal/library"
)

// A source is what is known of the allocator that a call goes through. The zero source knows nothing.
type source struct {
	heap, account bool
	made          token.Pos // where this function made the account, if it did
}

// sourceOf returns the source of a call of the library's that has one.
func (w *walker) sourceOf(s *state, c *call, args []value) source {
	i := w.allocatorOf(c)
	if i < 0 || library.Name(c.callee) == "" {
		return source{}
	}
	t := w.operandType(c, i)
	if !isAccount(t) {
		return source{heap: isHeap(t)}
	}
	if o := s.objects[args[i].object]; o.born.name == "NewAccount" {
		return source{account: true, made: o.born.pos}
	}
	return source{account: true}
}

// differsFrom reports whether the two are certainly not the same allocator.
func (a source) differsFrom(b source) bool {
	return a.heap && b.account || a.account && b.heap || a.made.IsValid() && b.made.IsValid() && a.made != b.made
}
