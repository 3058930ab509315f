package store

import (
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A Room is the right to make room, which one goroutine has at a time. Each of its steps
// deals with one segment, and locks one shard.
type Room struct{ s *Store }

// An Urgency says what a step toward room may cost.
type Urgency uint8

// Each allows what the one before does.
const (
	Patient   Urgency = iota // entries that are not in use
	Firm                     // those that compaction has no block for
	Desperate                // any entries
)

// LockRoom waits for the right.
func (s *Store) LockRoom() Room {
	s.room.Lock()
	return Room{s}
}

// TryLockRoom takes the right if nobody has it.
func (s *Store) TryLockRoom() (_ Room, ok bool) { return Room{s}, s.room.TryLock() }

// Unlock gives up the right.
func (r Room) Unlock() { r.s.room.Unlock() }

// yield lets others have the right, and takes it again.
func (r Room) yield() {
	r.Unlock()
	runtime.Gosched()
	r.s.LockRoom()
}

// Tight reports whether the store is so nearly full that writers should be making room.
func (s *Store) Tight() bool { return s.budget.tight.Load() }

// Short reports whether a record of n bytes could make the store tight.
func (s *Store) Short(n int) bool {
	return s.budget.short(s.budget.footprint(max(n, s.geometry.Load().segmentFor(n))) + s.budget.footprint(index.PageBytes))
}

// Queued returns the bytes of q's segments.
func (s *Store) Queued(q Queue) int64 { return s.queued[q].Load() }

// Ceiling returns the bytes that the store's blocks may take now.
func (s *Store) Ceiling() int64 { return s.budget.ceiling.Load() }

// Shards returns how many there are.
func (s *Store) Shards() int { return len(s.shards) }

// Clock returns about how many bytes of new keys have been written. It stamps segments.
func (r Room) Clock() int64 { return r.s.clock.Load() }

// Alloc returns a block for the policy's own use, if there is room for it.
func (r Room) Alloc(n int) (addr uintptr, ok bool) {
	b, err := r.s.budget.alloc(n, waiting)
	return b.Addr, err == nil
}

// Free takes back blocks of n bytes from Alloc, once [Policy.Uses] cannot be reading them.
func (r Room) Free(n int, addrs ...uintptr) {
	for i := range r.s.shards {
		r.s.shards[i].mu.Lock()
		r.s.shards[i].mu.Unlock() //nolint:staticcheck // it only waits for the holder
	}
	for _, addr := range addrs {
		r.s.budget.free(block{Addr: addr, Size: n})
	}
}

const (
	// maxRescue is how many bytes of entries in use one write will pass over, beyond four
	// times its own size, before it evicts them instead. It bounds that write's time.
	maxRescue = 8 << 20

	// maxFutile is how many bytes one write will evict, beyond twice its own size, for a
	// heap that keeps refusing.
	maxFutile = 1 << 20

	// A write yields for memory that other calls are about to let go of. After patientYields
	// it would rather evict, and after maxYields it fails.
	patientYields = 1 << 14
	maxYields     = 1 << 20
)

var errNoRoom = fmt.Errorf("%w: the cache has nothing left to evict; Views may be holding its memory", offheap.ErrExhausted)

// withRoom calls try until it no longer asks for a block, and makes room between the calls.
// What it frees is kept from other writers.
func (s *Store) withRoom(try func() (need int, refusal error)) error {
	r, b := s.LockRoom(), &s.budget
	defer r.Unlock()
	defer b.wanted.Store(0)
	floor, sifted := int64(-1), s.sifted // once the heap has refused, evicting is futile below floor
	for yields := 0; yields < maxYields && !s.closed.Load(); {
		need, refusal := try()
		if need == 0 {
			return refusal
		}
		cost := b.footprint(need)
		if need != index.PageBytes {
			cost += b.footprint(index.PageBytes) // which may come first
		}
		b.wanted.Store(cost)
		if yields < patientYields && b.supply.Awaited() && b.supply.OutOfReach(need) {
			yields++ // the room is kept for a request that will soon have taken it, or given up
			r.yield()
			continue
		}

		switch {
		case errors.Is(refusal, errOverBudget), errors.Is(refusal, errNoIDs):
		case !errors.Is(refusal, offheap.ErrExhausted):
			return refusal
		default:
			used := b.used.Load()
			if supply.Refused(refusal) {
				floor = 0 // an account gets back each byte that is freed
			} else if floor < 0 {
				floor = s.futileAt(used, need)
			}
			if used <= floor || s.isEmpty() || b.supply.OutOfReach(need) {
				b.regrow()
				return fmt.Errorf("kv: evicting made no room in the heap: %w", refusal)
			}
		}

		lent, brief := s.held()
		least := lent + cost + b.reserve.Load() // what an empty store would need
		urgency := Firm
		if s.sifted-sifted > maxRescue+4*cost {
			urgency = Desperate
		} else if brief > 0 && yields < patientYields {
			urgency = Patient
		}
		switch {
		case lent > 0 && least > b.capacity.Load():
			return errNoRoom
		case b.lowered() && floor < 0 && (least > b.ceiling.Load()/2 || b.supply.OutOfReach(need)) && b.regrow():
			// It asks again, rather than evict that much or in vain.
		case s.policy.MakeRoom(r, urgency):
		case b.lowered() && b.regrow():
		case b.lowered() && yields >= patientYields:
			b.raise() // whoever is making room is slow, or this write's caller, and has only its claim to go by
		case brief > 0:
			yields++
			runtime.Gosched()
		default: // a large write may hold the memory, and be waiting for the Room
			yields++
			r.yield()
		}
	}
	if s.closed.Load() {
		return ErrClosed
	}
	return errNoRoom
}

// held returns the footprint of the retired blocks that readers have: of those that may
// take any time, and of the others.
func (s *Store) held() (lent, brief int64) {
	for b, isLent := range s.readers.Owed() {
		if isLent {
			lent += s.budget.footprint(b.Size)
		} else {
			brief += s.budget.footprint(b.Size)
		}
	}
	return lent, brief
}

// futileAt returns how far a store that has used bytes should shrink for a block of n
// bytes that the heap has refused.
func (s *Store) futileAt(used int64, n int) int64 {
	heap := s.budget.supply.Heap.Totals()
	others := heap.LiveBytes - heap.FallbackBytes - max(used, s.budget.used.Load())
	switch g := s.geometry.Load(); {
	case heap.Limit != 0 && others+int64(n+runSegment) > heap.Limit:
		return math.MaxInt64 // with a slab for the index, it would not fit if the store were empty
	case heap.Limit != 0 && g.inSlab(g.base):
		return 0 // segments share slabs, and many may have to go before one comes free
	default:
		return max(used-2*s.budget.footprint(n)-maxFutile, 0)
	}
}

func (s *Store) isEmpty() bool {
	return s.Queued(Young)+s.Queued(Old) == 0 && s.Stats().Entries == 0
}
