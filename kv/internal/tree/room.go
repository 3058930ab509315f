package tree

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
	"github.com/offheap/offheap/kv/internal/supply"
)

// An effort says how hard a write tries for memory. All but the first need the room's lock, and make
// leaves with no pages to spare.
type effort uint8

const (
	ordinary    effort = iota
	squeezing          // a leaf that is no larger than the old one may go by way of the transit block
	fallingBack        // to the Go heap, if the heap allows that
	adapting           // to the sizes that the heap has: a leaf may take a larger block, or be split early
	insisting          // a refusal counts as the heap's failure
)

func (e effort) resort() core.Resort {
	switch e {
	case fallingBack:
		return core.Fallback
	case insisting:
		return core.LastResort
	default:
		return core.OffHeap
	}
}

func (e effort) sizeFor(need int) int {
	if e == ordinary {
		return roomy(need)
	}
	return wholePages(need)
}

// room is what a tree needs when the heap is full.
//
// A leaf is rebuilt in a new block before its old one is freed. If the heap has none at all, the new
// leaf is made in a transit block of the Go heap's, and lands in the heap once the old one is free.
type room struct {
	mu      sync.Mutex
	hand    []byte                 // a key of the next leaf that a sweep comes to; mu guards it
	transit atomic.Pointer[[]byte] // there is one at most; it takes mu to begin one
	leads   leads
}

// beginTransit returns a transit block of n bytes, or the heap's refusal if there is one already.
func (r *room) beginTransit(n int, refusal error) (block, error) {
	if r.transit.Load() != nil {
		return block{}, refusal
	}
	memory := make([]byte, n)
	r.transit.Store(&memory)
	return block{Addr: mem.Addr(memory), Size: n}, nil
}

// endTransit lets go of b if that is the transit block, and reports whether it is.
func (r *room) endTransit(b block) bool {
	transit := r.transit.Load()
	return transit != nil && mem.Addr(*transit) == b.Addr && r.transit.CompareAndSwap(transit, nil)
}

// land moves the leaf that is in transit to the heap, if it can. It reports whether no pages that
// could be spared are left in use.
func (t *Tree) land() (packed bool) {
	transit := t.room.transit.Load()
	if transit == nil {
		return true
	}
	defer runtime.KeepAlive(transit)
	l := leafAt(mem.Addr(*transit))
	var h hold
	p := branch.Probe{Key: l.key(l.slot(0))}
	t.lock(&h, p)
	defer t.unlock(&h)
	if h.leaf != l {
		return true // it is retired, and a reader has it
	}
	b, err := t.alloc(wholePages(int(l.need)), core.Fallback)
	if packed = err == nil; !packed {
		b, err = t.alloc(int(l.size), core.Fallback) // a static pool may have only the size that was freed
	}
	if err == nil {
		d := newDraft(l)
		defer drafts.Put(d)
		t.publish(p, branch.Leaves{Left: t.fill(b, d.records)}, &h, nil)
	}
	return packed
}

// maxYields is how often a write yields for blocks that readers have yet to let go of.
const maxYields = 64

// withRoom calls try with more and more effort, packing leaves in between, until the heap no longer refuses.
func (t *Tree) withRoom(try func(effort) error) (err error) {
	t.room.mu.Lock()
	defer t.room.mu.Unlock()
	refused := func(e effort) bool {
		t.land()
		err = try(e)
		t.land()
		return errors.Is(err, offheap.ErrExhausted)
	}

	// Writers may make spare pages as fast as this packs them, hence the bound.
	steps := t.tally.sum().spare / page
	packed := func(ifSpare int64) bool {
		if steps <= 0 || t.tally.sum().spare <= ifSpare {
			return false
		}
		steps--
		return t.packNext()
	}
	for yields := 0; refused(squeezing); {
		switch {
		case packed(t.bytes.Load() / 16): // rather than look far for a few pages, it falls back
		case !refused(fallingBack):
			return err
		case packed(0):
		case inSlabs && !supply.Refused(err) && !refused(adapting):
			return err
		case yields < maxYields && t.readersOwe():
			yields++
			runtime.Gosched()
		default:
			return try(insisting)
		}
	}
	return err
}

func (t *Tree) readersOwe() bool {
	for range t.readers.Owed() {
		return true
	}
	return false
}
