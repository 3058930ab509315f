package store

import (
	"errors"
	"math"
	"runtime"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A keeper is the policy of a store that has no cap and never loses an entry. When the heap
// refuses, it compacts, falls back as far as the heap allows, and then refuses the write.
//
// Compaction needs a block before it frees one. If the heap has none at all, the records move
// to a transit block of the Go heap's, and from there into the block that they came from.
type keeper struct {
	s       *Store
	untidy  atomic.Bool
	transit atomic.Pointer[[]byte] // there is one at most
}

// keeperShards is how many shards a keeper has, unless its heap or account is small.
const keeperShards = 64

// InitKeeper is Init for a store that has no cap and never loses an entry.
func (s *Store) InitKeeper(from supply.Supply, owners int64) {
	s.budget.keeper = &keeper{s: s}
	shards := shardsUnder(from.Heap)
	if limit := from.Ceiling(); limit != 0 {
		shards = min(shards, shardsFor(limit))
	}
	s.init(from, math.MaxInt64/2, owners, shards, s.budget.keeper)
	s.reshape(0)
}

func shardsUnder(heap *core.Heap) int {
	switch cfg := heap.Config(); {
	case cfg.NoFallback && len(cfg.Prealloc) > 0:
		// A pool is sized by a trial on an ordinary heap, and with the same shards it is asked
		// for the same blocks. Only a tiny one cannot afford them.
		if size := heap.Totals().Committed; size < keeperShards*minShardBytes {
			return shardsFor(size)
		}
		return keeperShards
	case cfg.Limit == 0:
		return keeperShards
	case cfg.NoFallback:
		return min(shardsFor(cfg.Limit), keeperShards)
	case cfg.FallbackLimit != 0:
		return min(shardsFor(max(cfg.Limit, cfg.FallbackLimit)), keeperShards)
	default:
		return keeperShards
	}
}

func (*keeper) MakeRoom(Room, Urgency) bool { return false }
func (*keeper) Uses(Hash) int               { return 0 }
func (*keeper) Lost(Record, bool)           {}
func (k *keeper) Untidy()                   { k.untidy.Store(true) }

// alloc is the budget's.
func (k *keeper) alloc(n int, r rank) (block, error) {
	b, resort := &k.s.budget, core.OffHeap
	switch r {
	case compacting, fallingBack:
		resort = core.Fallback
	case insisting:
		resort = core.LastResort
	}
	memory, err := b.supply.AllocQuietly(n, b.takesPages(n), resort)
	if r == compacting && errors.Is(err, offheap.ErrExhausted) && k.transit.Load() == nil {
		memory, err = make([]byte, n), nil
		k.transit.Store(new(memory)) // only the holder of the Room compacts at this rank
	}
	if err != nil {
		return block{}, err
	}
	b.used.Add(b.footprint(n))
	return block{Addr: mem.Addr(memory), Size: n}, nil
}

// endTransit lets go of blk if that is the transit block, and reports whether it is.
func (k *keeper) endTransit(blk block) bool {
	transit := k.transit.Load()
	if transit == nil || mem.Addr(*transit) != blk.Addr {
		return false
	}
	k.s.budget.used.Add(-k.s.budget.footprint(blk.Size))
	k.transit.Store(nil)
	return true
}

// landTransit moves the segment that is in the transit block back to the heap, if it can.
func (k *keeper) landTransit() {
	for i := 0; i < len(k.s.shards) && k.transit.Load() != nil; i++ {
		sh := &k.s.shards[i]
		sh.mu.Lock()
		k.landTransitOf(sh)
		sh.mu.Unlock()
	}
}

// landTransitOf needs the shard's lock.
func (k *keeper) landTransitOf(sh *shard) {
	transit := k.transit.Load()
	for id := 0; transit != nil && id < len(sh.segments); id++ {
		if g := &sh.segments[id]; g.Addr == mem.Addr(*transit) {
			if to, err := k.alloc(g.Size, fallingBack); err == nil {
				sh.relocate(segmentID(id), to)
			}
			return
		}
	}
}

// squeeze compacts the shard's segment with the most dead bytes, if that has at least the given
// waste, and reports whether it did. It takes the lock.
func (k *keeper) squeeze(sh *shard, least waste) bool {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	var id segmentID
	most := 0
	for i := range sh.segments {
		if g := &sh.segments[i]; g.end-g.live > most && g.waste() >= least {
			id, most = segmentID(i), g.end-g.live
		}
	}
	if id == 0 {
		return false
	}
	if id == sh.queues[Young].open {
		sh.seal(Young)
	}
	defer k.landTransitOf(sh)
	return sh.compact(id, compacting)
}

// withRoom calls try, for w in its own shard, until it no longer asks for a block.
func (k *keeper) withRoom(own *shard, w *Write, try func(rank) (need int, refusal error)) error {
	r := k.s.LockRoom()
	defer r.Unlock()
	k.landTransit()

	// Writers may make waste as fast as this removes it, hence the bound.
	steps := 2 * (k.s.budget.used.Load()/minSegment + 1)
	for _, stage := range [...]struct {
		rank  rank
		least waste
	}{{waiting, worthCompacting}, {fallingBack, 0}} {
		for yields := 0; ; {
			need, refusal := try(stage.rank)
			if need == 0 || !errors.Is(refusal, offheap.ErrExhausted) || w.Hasty && supply.Refused(refusal) {
				return refusal
			}
			if steps--; steps >= 0 && k.squeezeFor(own, w.size, need, stage.least) {
				continue
			}
			if _, brief := k.s.held(); stage.rank == waiting || brief == 0 || yields == maxYields {
				break
			}
			yields, steps = yields+1, steps+1
			runtime.Gosched() // a reader is about to let go of a block
			k.landTransit()
		}
	}
	_, refusal := try(insisting)
	return refusal
}

// squeezeFor compacts one segment, if that could lead to room for a record of n bytes in its own
// shard's open segment, or to a free block of need bytes.
func (k *keeper) squeezeFor(own *shard, n, need int, least waste) bool {
	if own.deadBytes() >= int64(n) && k.squeeze(own, least) {
		return true
	}
	var deadest *shard
	var most, all int64
	for i := range k.s.shards {
		if least > 0 && k.s.summaries[i].waste.Load() == 0 {
			continue
		}
		dead := k.s.shards[i].deadBytes()
		if all += dead; dead > most {
			deadest, most = &k.s.shards[i], dead
		}
	}
	return all >= int64(need) && k.squeeze(deadest, least)
}

// deadBytes takes the lock.
func (sh *shard) deadBytes() int64 {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	return sh.dead
}

// settle sizes new segments for what the store holds, and does the compaction that a writer
// was refused a block for.
func (k *keeper) settle() {
	s := k.s
	if used, g := s.budget.used.Load(), s.geometry.Load(); used > g.maxBytes || used < g.maxBytes/4 && g.base > minSegment {
		s.reshape(2 * used)
	}
	if !k.untidy.Load() {
		return
	}
	r := s.LockRoom()
	defer r.Unlock()
	k.untidy.Store(false)
	k.landTransit()
	for i := range s.shards {
		if sh := &s.shards[i]; sh.takeUntidy() {
			k.squeeze(sh, worthCompacting)
		}
	}
}

// takeUntidy takes the lock.
func (sh *shard) takeUntidy() (untidy bool) {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	untidy, sh.untidy = sh.untidy, false
	return untidy
}
