// Package depot holds each size class's shared blocks, between the caches and the
// page heap.
package depot

import (
	"errors"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
)

// ErrDamaged reports a free block with a bad header. The class needs [Depot.Repair],
// and until then some of its free blocks may be out of reach.
var ErrDamaged = errors.New("a free list is damaged")

// A Depot has the spans and the shared free blocks of one class. It is safe for
// concurrent use.
//
// Each block of its spans is in exactly one place:
//
//	blocks = in slabs or spare runs + in stock + out
//	out    = in caches or trays + live + hidden + retiredFree
type Depot struct {
	class    Class
	key      header.Key
	pages    *pages.Heap
	accounts *atomic.Int32          // how many the heap has ever had at once
	stride   int                    // of a small class: a block with its header
	stocked  atomic.Bool            // see publish
	trays    atomic.Pointer[[]tray] // nil until the heap is first under pressure
	_        [64]byte
	failed   atomic.Int64
	growMu   sync.Mutex // held, without mu, while a slab is fetched

	// mu guards the fields below, and the class's entries in the page map.
	mu          sync.Mutex
	out         int64
	stats       Stats // without Usable and Failed
	open        ranking
	growing     bool
	mustCollect bool // some slab would be empty but for the trays

	spans  []pages.Ref // each at its Index
	listed []uintptr   // sizes of the pinned runs, ascending

	stock      []uintptr // free blocks that wait for a cache; see stock.go
	stockBonus int       // how many more than usual it may hold
	overflowed int       // blocks that it lately had no room for

	blocks, hidden           int64
	retiredLive, retiredFree int64
}

// Init prepares d to serve class c.
func (d *Depot) Init(c Class, k header.Key, p *pages.Heap, accounts *atomic.Int32) {
	d.class, d.key, d.pages, d.accounts, d.stride = c, k, p, accounts, c.Size()+header.Size
}

// Class returns the class that d serves.
func (d *Depot) Class() Class { return d.class }

// unlock releases mu after a change.
func (d *Depot) unlock() {
	for d.mustCollect {
		d.mustCollect = false
		d.collect()
	}
	d.publish()
	d.mu.Unlock()
}

// publish tells Refusal whether d has a free block, or may be about to.
func (d *Depot) publish() {
	if stocked := d.open.filled != 0 || len(d.stock) > 0 || d.growing; stocked != d.stocked.Load() {
		d.stocked.Store(stocked)
	}
}

// leastSpan returns the size of the smallest span that could serve n bytes.
func (d *Depot) leastSpan(n int) int {
	if d.class.Small() {
		return d.stride
	}
	return d.class.RunSize(n, d.pages.PageSize())
}

// MustCommit reports whether Alloc is likely to need memory from the OS for n bytes.
func (d *Depot) MustCommit(n int) bool {
	if d.stocked.Load() {
		return false
	}
	gap, _ := d.pages.Gaps()
	return gap < int64(d.leastSpan(n))
}

// Refusal returns why Alloc is bound to fail for n bytes, or nil if it may not. It
// takes no lock.
func (d *Depot) Refusal(n int) error {
	turns, empty := d.emptyTrays()
	if !empty || d.stocked.Load() {
		return nil
	}
	err := d.pages.Refusal(d.leastSpan(n))
	// The last pages may have just become a slab of this very class, so look again.
	if d.stocked.Load() || !d.stillEmpty(turns) {
		return nil
	}
	return err
}

// Alloc hands out one block for n bytes in state s, passing through no cache.
// Only its first dirty bytes may differ from zero.
func (d *Depot) Alloc(n int, s header.State) (addr uintptr, dirty int, err error) {
	if d.class.Small() {
		addr, err = d.allocSmall(n, s)
		return addr, n, err
	}
	return d.AllocRun(n, n, s)
}

// Prealloc adds count blocks for size bytes each, which the class keeps for good.
func (d *Depot) Prealloc(size, count int) error {
	if d.class.Small() {
		return d.preallocSlabs(count)
	}
	return d.preallocRuns(size, count)
}

// Inspect returns what Free would say of addr, which had d's class in the page
// map. It changes nothing.
func (d *Depot) Inspect(addr uintptr, owner header.State) (Block, Verdict) {
	d.mu.Lock()
	defer d.mu.Unlock()
	_, b, v := d.inspect(addr, owner)
	return b, v
}

func (d *Depot) inspect(addr uintptr, owner header.State) (s *pages.Span, b Block, v Verdict) {
	if Class(d.pages.ClassAt(addr)) != d.class {
		return nil, Block{}, NoBlock
	}
	if s = d.pages.SpanAt(addr); d.class.Small() {
		b, v = d.inspectSmall(s, addr, owner)
	} else {
		b, v = inspectRun(s, addr, owner)
	}
	return s, b, v
}

// Free takes back the block at addr, if the verdict is OK. A retired block has
// lost its size, so it is counted as sizeHint bytes.
func (d *Depot) Free(addr uintptr, owner header.State, sizeHint int) (Block, Verdict) {
	d.mu.Lock()
	defer d.unlock()
	s, b, v := d.inspect(addr, owner)
	switch {
	case v == RetiredLive:
		v = d.freeRetired(s, b.ID, sizeHint)
	case v != OK:
	case d.class.Small():
		d.count(-b.Len, owner)
		d.shelve(s, s.Slab.Block(b.ID)) // a later Take or Audit reports an unsound slab
	case ReleaseRun(s, owner):
		d.count(-b.Len, owner)
		d.shelveRun(s)
	default:
		v = AlreadyFree // a cache took it since the verdict
	}
	return b, v
}

// adopt makes s, with the given number of blocks, one of the depot's spans. A
// slab has its class all through; a run only where its block starts.
func (d *Depot) adopt(s *pages.Span, blocks int) {
	d.pages.SetClass(s, d.classed(s), uint8(d.class))
	s.Rank, s.Index = rankFull, uint32(len(d.spans))
	d.spans = append(d.spans, s.Ref())
	d.blocks += int64(blocks)
}

// disown undoes adopt.
func (d *Depot) disown(s *pages.Span, blocks int) {
	d.pages.SetClass(s, d.classed(s), 0)
	d.open.move(s, rankFull)
	last := d.spans[len(d.spans)-1]
	d.spans[s.Index], last.Span().Index = last, s.Index
	d.spans = d.spans[:len(d.spans)-1]
	d.blocks -= int64(blocks)
}

func (d *Depot) classed(s *pages.Span) uintptr {
	if d.class.Small() {
		return s.Size
	}
	return pages.Grain
}
