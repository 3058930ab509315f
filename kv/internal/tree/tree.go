package tree

import (
	"os"
	"sync/atomic"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/hazard"
	"github.com/offheap/offheap/kv/internal/racing"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A Tree is safe for concurrent use.
type Tree struct {
	supply  supply.Supply
	readers hazard.Readers
	order   racing.Order
	closed  atomic.Bool
	tally   tally
	index   branch.Index

	vacant leaf         // stands for all keys while there is no entry; it has no room, and is never freed
	bytes  atomic.Int64 // of blocks
	claims claims
	room   room
	damage atomic.Pointer[error] // the first error from freeing a block
}

// New returns an empty tree.
func New(from supply.Supply) *Tree {
	t := &Tree{supply: from, tally: newTally(), vacant: leaf{need: headerSize}}
	t.readers.Init(t.free)
	t.claims.init()
	t.index.Init(t.vacant.name())
	return t
}

func (l *leaf) name() branch.Leaf { return branch.Leaf(l.addr()) }

// bookkeeping is about what the heap and the index keep on the Go heap for a block.
const bookkeeping = 208

func wholePages(n int) int { return mem.RoundUp(n, page) }

// inSlabs is set where the OS's pages are too large for a leaf to have its own. The room that a leaf
// gives up then serves only another of the same size, until its whole slab is free.
var inSlabs = os.Getpagesize() != page

// alloc returns a block of n bytes. Unless inSlabs is set it takes whole pages, so its memory can go
// back to the OS whatever becomes of its neighbours.
func (t *Tree) alloc(n int, resort core.Resort) (block, error) {
	memory, err := t.supply.AllocQuietly(wholePages(n), !inSlabs, resort)
	if err != nil {
		return block{}, err
	}
	t.bytes.Add(int64(len(memory)) + bookkeeping)
	return block{Addr: mem.Addr(memory), Size: n}, nil
}

func (t *Tree) free(b block) {
	if t.room.endTransit(b) {
		return
	}
	if err := t.supply.FreeQuietly(mem.Bytes(b.Addr, wholePages(b.Size))); err != nil {
		first := err // only this copy escapes
		t.damage.CompareAndSwap(nil, &first)
	}
	t.bytes.Add(-int64(wholePages(b.Size)) - bookkeeping)
}

// Settle does what a change has left until no lock is held.
func (t *Tree) Settle() { t.supply.Heap.TellPostponed() }

// Clear removes every entry that was there before the call.
func (t *Tree) Clear() { t.DeleteRange(Range{Endless: true}) }

// Close clears the tree for good. Calls that are running free what they use as they end.
func (t *Tree) Close() {
	t.closed.Store(true)
	t.Clear()
}

// Closed reports whether Close has been called.
func (t *Tree) Closed() bool { return t.closed.Load() }

// TakeDamage returns the first error that the heap gave for a block since the last call.
func (t *Tree) TakeDamage() error {
	if err := t.damage.Swap(nil); err != nil {
		return *err
	}
	return nil
}

// Usage returns figures that are exact once the tree's callers are quiet.
func (t *Tree) Usage() (entries, liveBytes, bytes int64) {
	sum := t.tally.sum()
	return max(sum.entries, 0), max(sum.bytes, 0), t.bytes.Load() + int64(mem.SizeOf[Tree]())
}
