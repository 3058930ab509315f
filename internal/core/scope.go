package core

// A Scope is embedded in an allocator that frees its blocks all at once, as an arena
// does, and whose Free only its owner may call. Values that other goroutines release
// then leave their blocks to it. Embed it through an unexported alias: it adds nothing
// to the embedding type's API.
type Scope struct {
	heap  *Heap
	owner Scoped
}

// NewScope returns the Scope for owner, an allocator on h.
func NewScope(h *Heap, owner Scoped) Scope { return Scope{h, owner} }

func (s *Scope) asScope() *Scope { return s }

// Scoped is met by the types that embed a Scope, and by a user's that embed one of those.
type Scoped interface{ asScope() *Scope }

// HeapOfScope returns the heap that a takes its memory from. If a only embeds such an
// allocator, and so may have a Free of its own, it returns nil.
func HeapOfScope(a Scoped) *Heap {
	if s := a.asScope(); s.owner == a {
		return s.heap
	}
	return nil
}
