// Package pages is the page heap: it gets memory from the OS, hands it out in
// runs of whole pages, and gives it back.
//
// A region is one reservation of address space. It is tiled by spans, and each
// span is in one of three states:
//
//	released --Commit--> idle --Alloc--> used
//	         <-Release--      <--Free---
//
// Only Commit and Release, and reserving or unmapping a region, call the OS.
// Free neighbours in the same state and region are always merged.
//
// The bookkeeping is on the Go heap but holds almost no pointers: the collector
// follows about one for every 16 MiB of the page heap, and scans nothing there.
package pages

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
)

// OS is the memory interface of the operating system. Addresses and sizes are
// multiples of the page size, and no range spans two reservations.
type OS interface {
	// PageSize returns a power of two of at least 4096.
	PageSize() int
	// Reserve returns the start of n bytes of address space.
	Reserve(n uintptr) (uintptr, error)
	// Commit makes a reserved or released range usable. It reads as zero.
	Commit(addr, n uintptr) error
	// Populate asks for a committed range to be backed now, which is faster than
	// a fault for each page. It changes no byte, and may do nothing.
	Populate(addr, n uintptr)
	// Release gives a committed range's memory back, and keeps it reserved.
	Release(addr, n uintptr) error
	// Unmap ends a whole reservation.
	Unmap(addr, n uintptr) error

	// AddressLimit returns the most address space that the process may have, or 0.
	AddressLimit() int64
	// HasDataLimit reports whether a limit is in force that counts released memory.
	HasDataLimit() bool
	// Fence takes a released range out of that count, and out of reach of huge pages,
	// until it is committed. That may cost two mappings.
	Fence(addr, n uintptr) error

	// HugePageSize returns a power of two, or 0 if the OS offers no huge pages.
	HugePageSize() uintptr
	// AvoidHugePages asks that a whole reservation get no more of them.
	AvoidHugePages(addr, n uintptr)
}

// ErrLimit reports that a request does not fit under the limit.
var ErrLimit = errors.New("the heap's Limit is reached")

// ErrFrozen reports that a request does not fit in a heap that cannot grow.
var ErrFrozen = errors.New("the heap has only its Prealloc blocks, and none of this size is free")

// Config configures a Heap.
type Config struct {
	OS       OS
	Limit    int64             // most committed bytes; 0: no limit
	Headroom int64             // idle bytes to keep committed and touched
	HugePage uintptr           // the size of huge pages, if they are wanted; commits end at a multiple where possible
	OnCommit func(delta int64) // told of each change in committed bytes, with locks held

	// KeepRegions leaves address space reserved until Close. In 32 bits the Go heap
	// would soon grow into it, and the collector would take a stale slice there for
	// a bad pointer.
	KeepRegions bool
}

// Usage is a Heap's size in bytes.
//
//	Idle <= Committed <= min(Reserved, PeakCommitted)
type Usage struct{ Reserved, Committed, PeakCommitted, Idle int64 }

// A Heap is a page heap. It is safe for concurrent use.
type Heap struct {
	Map // written under mu, or by the user of the span concerned

	cfg  Config
	page uintptr

	regions atomic.Pointer[[]region] // by address; replaced under osMu, never changed in place
	filling atomic.Bool              // a goroutine is restoring the headroom

	ceiling atomic.Pointer[ceiling] // nil if only the OS can refuse
	_       [64]byte                // the fields above are seldom written
	held    atomic.Int64            // bytes that users have; written under mu
	commits atomic.Uint32           // counts calls of Commit

	// osMu lets one goroutine at a time call the OS, and is taken before mu.
	// Requests that idle memory can serve need only mu, and never wait for the OS.
	osMu       sync.Mutex
	frozen     bool // no more commits or releases
	lastRegion uint32
	smallPaged map[region]bool // regions that have had to give up huge pages

	mu       sync.Mutex
	idle     freeSet
	released freeSet
	usage    Usage
	lowIdle  int64 // least usage.Idle since TakeLowIdle
}

// Init prepares h, without calling the OS.
func (h *Heap) Init(cfg Config) {
	h.cfg = cfg
	h.page = uintptr(cfg.OS.PageSize())
	h.init()
	h.regions.Store(new([]region))
	h.smallPaged = map[region]bool{}
	if cfg.Limit != 0 {
		h.ceiling.Store(&ceiling{bytes: h.room(Usage{})})
	}
}

// A ceiling is the most bytes that users can hold.
type ceiling struct {
	bytes  int64
	frozen bool
}

// Refusal returns why Alloc(n) is bound to fail now, or nil if it may not. It takes
// no lock.
func (h *Heap) Refusal(n int) error {
	switch c := h.ceiling.Load(); {
	case c == nil || int64(n) <= c.bytes-h.held.Load():
		return nil
	case c.frozen:
		return ErrFrozen
	default:
		return ErrLimit
	}
}

// Commits returns a number that changes whenever the heap grows.
func (h *Heap) Commits() uint32 { return h.commits.Load() }

// PageSize returns the size of a page.
func (h *Heap) PageSize() int { return int(h.page) }

// Usage returns the heap's size now.
func (h *Heap) Usage() Usage {
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.usage
}

// Held returns the bytes of the used spans.
func (h *Heap) Held() int64 { return h.held.Load() }

// Spare returns the size of the largest span that the limit allows now.
func (h *Heap) Spare() int64 { return h.room(Usage{Committed: h.held.Load()}) }

// Gaps returns the size of one of the largest idle spans, or 0, and how many more
// bytes may be committed.
func (h *Heap) Gaps() (widest, room int64) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if s := h.idle.last(); s != nil {
		widest = int64(s.Size)
	}
	return widest, h.room(h.usage)
}

// Alloc returns a span of n bytes, rounded up to whole pages. Only its first
// dirty bytes may differ from zero.
func (h *Heap) Alloc(n int) (s *Span, dirty int, err error) {
	size := mem.RoundUp(uintptr(n), h.page)
	h.mu.Lock()
	s = h.take(size)
	h.mu.Unlock()
	if s == nil {
		s, err = h.grow(size, h.cfg.Headroom == 0)
	}
	h.keepHeadroom() // a request that fails may have given it up too
	if err != nil {
		return nil, 0, err
	}
	return s, int(s.Size - s.clean), nil
}

// Prefault backs the untouched pages of a new span that will soon be used in full.
// A small heap goes without, and so stays small.
func (h *Heap) Prefault(s *Span) {
	const largeHeap = 32 << 20
	// Headroom is touched already, and a static pool must not call the OS.
	if c := h.ceiling.Load(); s.clean == 0 || h.cfg.Headroom != 0 || c != nil && c.frozen {
		return
	}
	if h.held.Load() >= largeHeap {
		h.cfg.OS.Populate(s.end()-s.clean, s.clean)
	}
}

// AllocPinned is Alloc for memory that will never be freed. It commits no more
// than it must, and touches every page.
func (h *Heap) AllocPinned(n int) (*Span, error) {
	s, err := h.grow(mem.RoundUp(uintptr(n), h.page), false)
	if err != nil {
		return nil, err
	}
	s.Pinned = true
	h.touch(s)
	return s, nil
}

// Free makes a used span idle. The caller has taken it out of the Map.
func (h *Heap) Free(s *Span) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.free(s)
}

// free needs mu.
func (h *Heap) free(s *Span) {
	h.held.Add(-int64(s.Size))
	s.clean = 0
	h.insert(s, idle)
}

// take cuts a used span from the front of an idle one that fits well, or
// returns nil. It needs mu.
func (h *Heap) take(size uintptr) *Span {
	s := h.idle.fit(size)
	if s == nil {
		return nil
	}
	h.cut(s, size)
	return s
}

// cut makes the first size bytes of an idle span a used one. It needs mu.
func (h *Heap) cut(s *Span, size uintptr) {
	h.remove(s)
	h.trim(s, size, idle)
	h.held.Add(int64(size))
	h.lowIdle = min(h.lowIdle, h.usage.Idle)
}

// trim shortens s, which is in no set, to size. The rest gets the given state.
func (h *Heap) trim(s *Span, size uintptr, rest state) {
	if s.Size > size {
		h.insert(h.split(s, size), rest)
	}
}

// split cuts s, which is in no set, after size bytes, and returns the rest.
func (h *Heap) split(s *Span, size uintptr) *Span {
	rest := h.newSpan(s.Base+size, s.Size-size, s.region)
	rest.clean, rest.fenced = min(s.clean, rest.Size), s.fenced
	s.Size, s.clean = size, s.clean-rest.clean
	h.markEnds(s)
	return rest
}

// insert adds s to the idle or released set, merged with its like neighbours, and
// returns the whole.
func (h *Heap) insert(s *Span, st state) *Span {
	if left := h.SpanAt(s.Base - 1); left.joins(s, st) && left.end() == s.Base {
		h.remove(left)
		s = h.merge(left, s)
	}
	if right := h.SpanAt(s.end()); right.joins(s, st) && right.Base == s.end() {
		h.remove(right)
		s = h.merge(s, right)
	}
	s.state = st
	h.markEnds(s)
	h.set(st).add(s)
	if st == idle {
		h.usage.Idle += int64(s.Size)
	} else if s.fenced {
		fences.Add(1)
	}
	return s
}

// remove takes s out of its set, which makes it used.
func (h *Heap) remove(s *Span) {
	h.set(s.state).remove(s)
	if s.state == idle {
		h.usage.Idle -= int64(s.Size)
	} else if s.fenced {
		fences.Add(-1)
	}
	s.state = used
}

func (h *Heap) merge(left, right *Span) *Span {
	if right.clean < right.Size {
		left.clean = 0
	}
	left.clean += right.clean
	left.Size += right.Size
	left.fenced = left.fenced || right.fenced
	h.dropSpan(right)
	return left
}

func (h *Heap) set(st state) *freeSet {
	if st == idle {
		return &h.idle
	}
	return &h.released
}

// addCommitted needs mu.
func (h *Heap) addCommitted(delta int64) {
	h.usage.Committed += delta
	h.usage.PeakCommitted = max(h.usage.PeakCommitted, h.usage.Committed)
	h.cfg.OnCommit(delta)
}

// touch makes the OS back each page of a span that nobody is using yet.
func (h *Heap) touch(s *Span) {
	h.cfg.OS.Populate(s.Base, s.Size)
	b := mem.Bytes(s.Base, int(s.Size))
	for i := 0; i < len(b); i += int(h.page) {
		b[i] = 0
	}
}
