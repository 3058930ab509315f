package offheap

import (
	"cmp"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/encode"
)

// A Shared is an off-heap T with a reference count, for a value that is used by
// several goroutines which may finish in any order. The last Release frees it.
//
// Its methods are safe for concurrent use, but it does not lock the T for you.
// Whatever a holder did before its Release happens before the destructor runs.
type Shared[T any] struct {
	refs  refCount
	owned Owned[T]
}

// NewShared allocates a zeroed T from a, as [New] does, with one reference. If
// destroy is not nil, the last Release calls it before the T is freed.
//
// If a is a [Heap], a [Cache], an [Account] or an arena, any goroutine may make the
// last Release. With an arena, it must do so before the arena frees the block. With
// any other allocator, Free must be safe to call from that goroutine.
func NewShared[T any](a Allocator, destroy func(*T)) (*Shared[T], error) {
	s := new(Shared[T])
	if err := s.owned.init(a, destroy); err != nil {
		return nil, err
	}
	s.refs.init()
	return s, nil
}

// Get returns the value, or nil after the last Release.
func (s *Shared[T]) Get() *T { return s.owned.Get() }

// Retain adds a reference. Call it before handing s to another goroutine. After
// the last Release it returns [ErrClosed].
func (s *Shared[T]) Retain() error { return s.refs.retain() }

// Release drops a reference, and destroys and frees the value if that was the
// last. With none left to drop, it returns [ErrDoubleFree].
func (s *Shared[T]) Release() error {
	if last, err := s.refs.release(s.owned.from); !last {
		return err
	}
	return s.owned.Close()
}

// Format is like [Owned.Format]. It holds a reference while it runs, as the Marshal
// methods do, so it is safe even if another goroutine makes the last Release.
func (s *Shared[T]) Format(f fmt.State, verb rune) {
	s.view(func(p *T) { formatValue(f, verb, p) })
}

// MarshalJSON is like [Owned.MarshalJSON].
func (s *Shared[T]) MarshalJSON() (data []byte, err error) {
	s.view(func(p *T) { data, err = encode.JSON(p) })
	return data, err
}

// MarshalText is like [Owned.MarshalText].
func (s *Shared[T]) MarshalText() ([]byte, error) { return s.MarshalJSON() }

// UnmarshalJSON is like [Owned.UnmarshalJSON].
func (s *Shared[T]) UnmarshalJSON(data []byte) error {
	return encode.Check("Shared", s.Get() == nil, data)
}

// UnmarshalText does the same as UnmarshalJSON.
func (s *Shared[T]) UnmarshalText(text []byte) error { return s.UnmarshalJSON(text) }

// view calls f with the value, which it keeps live, or with nil.
func (s *Shared[T]) view(f func(*T)) {
	if s.Retain() != nil {
		f(nil)
		return
	}
	defer func() { _ = s.Release() }() // a misuse goes to OnFault
	f(s.Get())
}

// A SharedBuffer is a block of bytes with a reference count. Like a [Shared], it is
// safe for concurrent use, and the last Release frees it.
type SharedBuffer struct {
	refs  refCount
	block []byte
	from  releaser
}

// NewSharedBuffer allocates n zeroed bytes from a, with one reference. [NewShared]
// says which goroutines may make the last Release.
func NewSharedBuffer(a Allocator, n int) (*SharedBuffer, error) {
	block, err := a.Alloc(n)
	if err != nil {
		return nil, err
	}
	s := &SharedBuffer{block: block, from: concurrent(a)}
	s.refs.init()
	return s, nil
}

// Bytes returns the block, or nil after the last Release.
func (s *SharedBuffer) Bytes() []byte {
	if s.refs.count().Load() == 0 {
		return nil
	}
	return s.block
}

// Retain adds a reference. Call it before handing s to another goroutine. After
// the last Release it returns [ErrClosed].
func (s *SharedBuffer) Retain() error { return s.refs.retain() }

// Release drops a reference, and frees the block if that was the last. With none
// left to drop, it returns [ErrDoubleFree].
func (s *SharedBuffer) Release() error {
	if last, err := s.refs.release(s.from); !last {
		return err
	}
	return s.from.Free(s.block)
}

// Format is like [Shared.Format], for what Bytes returns.
func (s *SharedBuffer) Format(f fmt.State, verb rune) {
	s.view(func(b []byte) { formatValue(f, verb, &b) })
}

// MarshalJSON encodes what Bytes returns.
func (s *SharedBuffer) MarshalJSON() (data []byte, err error) {
	s.view(func(b []byte) { data, err = encode.JSON(b) })
	return data, err
}

// MarshalText is like [Owned.MarshalText].
func (s *SharedBuffer) MarshalText() ([]byte, error) { return s.MarshalJSON() }

// UnmarshalJSON is like [Owned.UnmarshalJSON].
func (s *SharedBuffer) UnmarshalJSON(data []byte) error {
	return encode.Check("SharedBuffer", s.Bytes() == nil, data)
}

// UnmarshalText does the same as UnmarshalJSON.
func (s *SharedBuffer) UnmarshalText(text []byte) error { return s.UnmarshalJSON(text) }

// view is like [Shared.view].
func (s *SharedBuffer) view(f func([]byte)) {
	if s.Retain() != nil {
		f(nil)
		return
	}
	defer func() { _ = s.Release() }()
	f(s.Bytes())
}

// A releaser frees blocks from any goroutine, as far as their allocator allows.
type releaser struct {
	Allocator
	heap *core.Heap // to be told of misuse; nil if it is not known
}

// concurrent returns the releaser for a's blocks.
func concurrent(a Allocator) releaser {
	switch a := a.(type) {
	case *Heap:
		return releaser{a, a.core}
	case *Cache:
		return releaser{a.core.Heap(), a.core.Heap()}
	case *Account:
		return releaser{a, a.engine.Heap()}
	case core.Scoped:
		if h := core.HeapOfScope(a); h != nil {
			return releaser{leftToArena{}, h}
		}
	}
	return releaser{Allocator: a}
}

// leftToArena stands in for an arena, whose Free reclaims nothing but reads what
// its owner may be changing. Only its Free is called.
type leftToArena struct{ Allocator }

func (leftToArena) Free([]byte) error { return nil }

// A refCount stays at zero once it gets there. It lives on the Go heap, where
// the race detector sees the order that it creates, and where it can still be
// read after its block has been reused.
type refCount struct {
	n        atomic.Int64
	original *refCount // a copy, which vet reports, acts through this
}

func (r *refCount) init() {
	r.original = r
	r.n.Store(1)
}

func (r *refCount) count() *atomic.Int64 { return &cmp.Or(r.original, r).n }

// addUnlessZero adds delta to a count that is not zero, and returns the old count.
func (r *refCount) addUnlessZero(delta int64) int64 {
	for count := r.count(); ; {
		if n := count.Load(); n == 0 || count.CompareAndSwap(n, n+delta) {
			return n
		}
	}
}

func (r *refCount) retain() error {
	if r.addUnlessZero(1) == 0 {
		return fmt.Errorf("%w: Retain after the last Release; retain before handing a reference on", ErrClosed)
	}
	return nil
}

// release drops a reference, and reports whether it was the last.
func (r *refCount) release(from releaser) (last bool, err error) {
	if n := r.addUnlessZero(-1); n > 0 {
		return n == 1, nil
	}
	report := &debug.Report{
		Kind:   debug.DoubleFree,
		Detail: "Release of a shared block that has no references left; a Retain is missing, or some path releases twice",
	}
	if from.heap != nil {
		return false, from.heap.Report(report)
	}
	report.Time = time.Now()
	return false, report
}
