package arena

import (
	"cmp"
	"fmt"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/core"
)

// An Arena hands out blocks that live until Release, Reset or Close. It is for
// one goroutine at a time, and must not be copied. Make one with [New] or
// [Pool.Get].
type Arena struct {
	// The fast path serves from [next, end). A closed or tracking arena keeps
	// end at zero, and so always takes the slow path. next is 16-byte aligned,
	// and so may be up to 15 bytes past the end of an odd Capacity.
	next, end uintptr

	*store // nil once closed

	scope
	heap  *offheap.Heap
	peak  int        // the highest Used before the latest rewind
	spent *spentList // empty between calls; a pointer, so that Arena is comparable

	pool *Pool       // the pool that lent this arena, if any
	lent atomic.Bool // not yet put back
}

// A store is the part of an arena that a Pool passes from one user to the next.
//
//	Used = settled + (next - chunks[current].start)
//	chunks[:current+1] are in use, and the rest are spare
//	the bill = large + the sizes of the chunks
type store struct {
	config Config // with its defaults filled in

	chunks  []chunk // never empty
	current int
	settled int // bytes used outside the current chunk
	large   int // those of them that are in no chunk
	bill    bill

	// blocks are the allocations that have a heap block of their own, oldest
	// first: the large ones or, when tracking, all.
	blocks [][]byte

	// tracked is nil unless the heap checks every block. It then says of each
	// address in blocks whether Free has yet to be called on it.
	tracked map[uintptr]bool

	marks    []savepoint
	lastMark uint64 // the id of the latest mark
	cleanups []func()
}

var (
	_ offheap.Allocator = (*Arena)(nil)

	errClosed = fmt.Errorf("%w: the arena was closed, or put back in its pool", offheap.ErrClosed)
)

// scope has values that other goroutines release leave their blocks to the arena.
type scope = core.Scope

// New returns an arena that has taken its first chunk from h. Close it before h.
func New(h *offheap.Heap, cfg Config) (*Arena, error) {
	cfg, err := cfg.resolve(h)
	if err != nil {
		return nil, err
	}
	s, err := newStore(h, cfg, atOnce)
	if err != nil {
		return nil, err
	}
	return open(h, s), nil
}

func newStore(h *offheap.Heap, cfg Config, admit admission) (_ *store, err error) {
	s := &store{config: cfg}
	if level := h.DebugLevel(); level == debug.Full || level == debug.Guard {
		s.tracked = make(map[uintptr]bool)
	}
	size := cmp.Or(cfg.Capacity, cfg.ChunkSize)
	if s.bill, err = openBill(cfg.Account, size, admit); err != nil {
		return nil, err
	}
	first, err := s.newChunk(h, size)
	if err != nil {
		return nil, err
	}
	s.chunks = []chunk{first}
	return s, nil
}

// open returns an empty arena on s.
func open(h *offheap.Heap, s *store) *Arena {
	both := new(struct { // in one allocation, since a Pool opens an arena for each Get
		arena Arena
		spent spentList
	})
	both.arena = Arena{store: s, heap: h, scope: core.NewScope(bridge.Heap(h), &both.arena), spent: &both.spent}
	a := &both.arena
	a.enter(0)
	return a
}

// Used returns the bytes allocated and not yet released. Each request counts as
// a multiple of 16, and the padding that AllocAligned skips counts too.
func (a *Arena) Used() int {
	if a.closed() {
		return 0
	}
	c := &a.chunks[a.current]
	return a.settled + int(min(a.next, c.end)-c.start)
}

// Remaining returns the size of the largest request that fits the current chunk.
// With a Capacity, that is Capacity - Used. Without one, a larger request makes
// the arena grow.
func (a *Arena) Remaining() int {
	if a.closed() {
		return 0
	}
	return max(int(a.chunks[a.current].end-a.next), 0)
}

// Peak returns the highest that Used has been since New or Pool.Get.
func (a *Arena) Peak() int { return max(a.peak, a.Used()) }

// Reset runs the cleanups, frees every allocation and invalidates every mark. It
// keeps up to [Config.Retain] bytes of chunks for reuse. Its cost depends on the
// number of chunks and cleanups, not of allocations.
//
// If it finds a damaged block, the report goes to the heap's OnFault. On a closed
// arena it does nothing.
func (a *Arena) Reset() {
	_ = a.unwind(Mark{}, a.freeAll) // the heap has told OnFault
}

// freeAll is not a closure in Reset: inlined, that would be named for Reset's caller,
// and a report would take it for the user's code.
func (a *Arena) freeAll() error {
	a.empty()
	return a.spent.free(a.heap)
}

// Close runs the cleanups and gives all memory back to the heap. It returns an
// error if the heap finds a damaged block. On an arena from a [Pool] it is the same
// as Put. A second Close returns nil.
func (a *Arena) Close() error {
	if a.pool != nil {
		if !a.lent.Swap(false) {
			return nil
		}
		return a.pool.takeBack(a)
	}
	return a.unwind(Mark{}, func() error {
		a.empty()
		a.spent.addChunks(a.detach(), 0)
		return a.spent.free(a.heap)
	})
}

func (a *Arena) closed() bool { return a.store == nil }

// detach closes an empty arena and returns its store.
func (a *Arena) detach() *store {
	s := a.store
	a.next, a.end, a.store = 0, 0, nil
	return s
}

// misuse tells h of a caller's mistake, and returns the report.
func misuse(h *offheap.Heap, kind debug.Kind, addr uintptr, detail string) error {
	return bridge.Heap(h).Report(&debug.Report{Kind: kind, Addr: addr, Detail: detail})
}
