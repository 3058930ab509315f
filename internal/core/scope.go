package core

// A Scope is embedded in an allocator that frees its blocks all at once, as an arena
// does, and whose Free only its owner may call. Values that other goroutines release
// then leave their blocks to it. Embed it through an unexported alias: it adds nothing
// to the embedding type's API.
type Scope struct{ heap *Heap }

// NewScope returns the Scope for an allocator on h.
func NewScope(h *Heap) Scope { return Scope{h} }

func (s *Scope) scopeHeap() *Heap { return s.heap }

// Scoped is met by the types that embed a Scope.
type Scoped interface{ scopeHeap() *Heap }

// HeapOfScope returns the heap that s takes its memory from.
func HeapOfScope(s Scoped) *Heap { return s.scopeHeap() }
