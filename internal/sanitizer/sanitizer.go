// Package sanitizer serves and watches a heap's blocks at the debug levels.
//
// A watched block lies inside a larger piece of memory, its backing:
//
//	| red zone | header | red zone | the user's bytes | red zone | guard page |
//
// The backing is a hidden block of a depot, a run of pages (which alone can have
// a guard page), or a slice on the Go heap. What is true of the block is in a
// record on the Go heap, out of reach of stray writes, and the memory is checked
// against that record.
//
// A freed block is poisoned, or if guarded made inaccessible, and waits in a
// quarantine. It is checked once more when it leaves, and only then does its
// backing return to the heap.
package sanitizer

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/fallback"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/stack"
)

// Heap is the heap that a Sanitizer works for.
type Heap struct {
	Pages    *pages.Heap
	Depots   []depot.Depot
	Fallback *fallback.Table
	OS       OS

	Limit, Headroom int64
	Static          bool // it must not call the OS

	// Hopeless reports whether n bytes would be refused even with the quarantine empty.
	Hopeless func(n int) bool
}

// A Sanitizer is safe for concurrent use. The caller of a method that may change
// the heap, or read its memory, must keep the heap from being closed or audited.
//
// Each record in blocks is live or in one quarantine.
type Sanitizer struct {
	cfg  debug.Config
	heap Heap

	goHeap             fallback.Table // applies the heap's Limit under Config.GoHeap
	guarded, unguarded atomic.Int64   // live blocks
	liveBytes          atomic.Int64   // of the live blocks' backings that are off heap
	untilFailure       atomic.Int64   // see FailAlloc

	// mu guards the fields below, the records, and all of each backing but a live
	// block's own bytes. It is taken before any lock of the depots or pages.
	mu       sync.Mutex
	blocks   table
	lastID   uint64
	freed    quarantines
	stuck    []*block // no longer watched, but the OS refused to lift their guards
	whyStuck error    // its last refusal
	guards   guards
	runBytes int64 // in backings that are runs of pages

	leaveMonitor func() // nil until a block has a guard
}

// New returns a Sanitizer for h, with a cfg from [Resolve] whose level is not Off.
func New(cfg debug.Config, h Heap) *Sanitizer {
	s := &Sanitizer{cfg: cfg, heap: h, freed: newQuarantines(cfg, h), guards: guards{os: h.OS}}
	s.goHeap.Limit = h.Limit
	return s
}

// Findings collects what a call finds wrong with blocks other than its own, for
// the heap to deal with once it holds no lock.
type Findings struct {
	Reports []*debug.Report
	Classes []depot.Class // they have damaged slab headers, and need repair
}

// Empty reports whether nothing was found.
func (f *Findings) Empty() bool { return len(f.Reports)+len(f.Classes) == 0 }

// A Request asks for a watched block.
type Request struct {
	Size  int
	Align int         // at least header.Size
	Class depot.Class // the one that would serve it at Off
	Zero  bool
	Owner header.State

	NoFallback bool // whatever the heap allows
	Move       bool // it is no new block to the user, so FailAlloc does not count it
}

// A Shortage says why a request was served neither off heap nor on the Go heap.
type Shortage struct{ Mapped, Fallback error }

func (s *Shortage) Error() string { return s.Mapped.Error() + ", and " + s.Fallback.Error() }

var errInjected = &Shortage{errors.New("the test asked for this allocation to fail"), errors.New("it may not fall back")}

// FailAlloc makes the nth call of Alloc from now fail, or with 0, none.
func (s *Sanitizer) FailAlloc(n int) { s.untilFailure.Store(int64(n)) }

// Alloc serves r. It fails with a *[Shortage], or with depot.ErrDamaged if it is
// worth another try once the classes in found are repaired.
func (s *Sanitizer) Alloc(r Request, found *Findings) ([]byte, error) {
	if !r.Move && s.untilFailure.Load() > 0 && s.untilFailure.Add(-1) == 0 {
		return nil, errInjected
	}
	site := stack.Here()
	s.mu.Lock()
	b := s.blocks.blank()
	dirty, err := s.back(b, r, found)
	if err != nil {
		s.mu.Unlock()
		return nil, err
	}
	data := s.admit(b, r, site)
	s.mu.Unlock()

	if r.Zero {
		clear(data[:dirty])
	} else {
		junk.fill(data[:min(len(data), maxJunk)])
	}
	return data, nil
}

// Sample serves r as a sample, or returns nil if there is no memory to spare. A
// sample is never in a slab, where the fast paths would read before it.
func (s *Sanitizer) Sample(r Request, found *Findings) []byte {
	return s.sample(r, func(b *block) (dirty int, ok bool) {
		if dirty, ok = s.backWithPages(b, r, true); ok {
			return dirty, true
		}
		// A heap at its limit may have no pages but those of freed samples. Were they
		// left in quarantine, sampling would die out just when a profile is wanted.
		if dirty, ok = s.backWithPages(b, r, false); ok || !s.worthEvicting(r) {
			return dirty, ok
		}
		for !ok && s.evictMapped(found) {
			dirty, ok = s.backWithPages(b, r, false)
		}
		return dirty, ok
	})
}

// SampleFallback is Sample for a request that is to fall back to the Go heap.
func (s *Sanitizer) SampleFallback(r Request) []byte {
	return s.sample(r, func(b *block) (dirty int, ok bool) { return 0, backWithGoHeap(b, r, s.heap.Fallback) == nil })
}

func (s *Sanitizer) sample(r Request, back func(*block) (dirty int, ok bool)) []byte {
	site := stack.Here()
	s.mu.Lock()
	b := s.blocks.blank()
	dirty, ok := back(b)
	if !ok {
		s.mu.Unlock()
		return nil
	}
	data := s.admit(b, r, site)
	s.mu.Unlock()

	if r.Zero {
		clear(data[:dirty])
	}
	return data
}

// admit makes b, which has its backing, a live block.
func (s *Sanitizer) admit(b *block, r Request, site *stack.Trace) []byte {
	s.lastID++
	b.id, b.size, b.firstSize, b.state, b.allocated = s.lastID, r.Size, r.Size, r.Owner, site
	b.align, b.class = r.Align, r.Class
	b.paint()
	s.blocks.add(b)
	s.count(b, 1)
	s.announce(b)
	return b.bytes()
}

// depotOf returns the depot that counts b.
func (s *Sanitizer) depotOf(b *block) *depot.Depot { return &s.heap.Depots[b.class] }

// count adds b to the statistics, or with a sign of -1 takes it out.
func (s *Sanitizer) count(b *block, sign int) {
	s.depotOf(b).CountExternal(sign * b.size)
	if b.home != inGoHeap {
		s.liveBytes.Add(int64(sign * b.extent))
	}
	switch {
	case b.guarded:
		s.guarded.Add(int64(sign))
	case s.cfg.Level != debug.Full:
		s.unguarded.Add(int64(sign))
	}
}

// Free frees the block at addr, if that is a live one of owner's. A block is freed
// even if it is damaged, and the report then says how. With neither result, addr
// lies in no watched block.
func (s *Sanitizer) Free(addr uintptr, sizeHint int, owner header.State, found *Findings) (freed bool, _ *debug.Report) {
	prepareFree(addr, sizeHint)
	site := stack.Here()
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.blocks.at(addr)
	if b == nil || b.state != owner {
		return false, s.refusal(addr, owner)
	}
	damage := b.check()
	if damage != nil {
		b.paint() // so that it is reported once
	}
	b.state, b.freed = header.Free, site
	s.count(b, -1)
	if b.admitted != nil {
		b.admitted.Dismiss(b.size, b.firstSize, b.align)
	}
	s.announce(b)
	s.detain(b, found)
	return true, damage
}

// Inspect describes the block at addr, if Free would find nothing wrong. The block has
// no capacity, so that a resize moves it and a stale slice shows.
func (s *Sanitizer) Inspect(addr uintptr, owner header.State) (_ depot.Block, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if b := s.blocks.at(addr); b != nil && b.state == owner && b.check() == nil {
		return depot.Block{Addr: addr, Len: b.size, Align: b.align, State: owner}, true
	}
	return depot.Block{}, false
}

// SizeOf returns the size of owner's block at addr, damaged or not.
func (s *Sanitizer) SizeOf(addr uintptr, owner header.State) (n int, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if b := s.blocks.at(addr); b != nil && b.state == owner {
		return b.size, true
	}
	return 0, false
}

// Shrink cuts the live block at addr to n bytes in place, and reports whether it did.
func (s *Sanitizer) Shrink(addr uintptr, n int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	b := s.blocks.at(addr)
	if b == nil || b.state != header.Live && !depot.IsAccounted(b.state) || n > b.size {
		return false
	}
	s.depotOf(b).ResizeExternal(n - b.size)
	if b.admitted != nil {
		b.admitted.Resized(n - b.size)
	}
	b.size = n
	b.paint()
	s.announce(b)
	return true
}

// Objection returns the report that Free would, and changes nothing.
func (s *Sanitizer) Objection(addr uintptr, owner header.State) *debug.Report {
	s.mu.Lock()
	defer s.mu.Unlock()
	if b := s.blocks.at(addr); b != nil && b.state == owner {
		return b.check()
	}
	return s.refusal(addr, owner)
}

// Audit checks every block, live or in quarantine, and changes nothing. It also
// returns the bytes that s has taken straight from the page heap.
func (s *Sanitizer) Audit() (damage []*debug.Report, runBytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.checkAll(), s.runBytes
}

// Close checks the quarantine and forgets every block. The heap has no live ones,
// and is about to unmap its memory, guards and all.
func (s *Sanitizer) Close() (damage []*debug.Report) {
	s.mu.Lock()
	defer s.mu.Unlock()
	damage = s.checkAll()
	s.withdrawAll()
	s.blocks, s.freed, s.stuck = table{}, quarantines{}, nil
	s.guards.refundAll()
	return damage
}

// LiveBytes returns the memory off heap that live blocks take. It takes no lock.
func (s *Sanitizer) LiveBytes() int64 { return s.liveBytes.Load() }

// Guarded returns how many live blocks have guard pages, and how many should
// but do not.
func (s *Sanitizer) Guarded() (with, without int64) { return s.guarded.Load(), s.unguarded.Load() }
