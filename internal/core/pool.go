package core

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/proc"
)

// PoolStats is offheap.PoolStats, which documents the fields.
type PoolStats struct{ Allocated, Available, Peak, Total, Failed int64 }

// A Pool is the engine of an offheap.Pool. It knows only the size of the objects.
type Pool struct {
	heap   *Heap
	size   int
	owner  header.State
	quota  *quota // nil if the pool grows, and so uses credits
	hooks  PoolHooks
	inHook *hookedObjects // nil if there are no hooks

	// These change only while the heap is held exclusively.
	class  depot.Class // 0, whose bin serves nothing, if the fast paths must not be used
	closed atomic.Bool
	shards []poolShard  // by processor; a change also needs mu
	procs  atomic.Int32 // len(shards), for a reader with neither a lease nor mu

	_       [64]byte // the fields above are only read
	credits credits
	gets    atomic.Int64 // beyond those in shards
	failed  atomic.Int64
	number  int
	full    error // what Get says at the capacity

	mu    sync.Mutex
	owned map[*poolShard]struct{} // the shards of PoolCaches
}

// A poolShard is one cache's share of a pool's counts. It is used only under a lease
// on that cache.
type poolShard struct {
	spare, room int32 // credits, in a pool that grows
	tray        *tray // in a pool with a capacity
	gets        int64
	_           [104]byte // off its neighbours' cache lines
}

// addShards gives each of the first n processors a shard. Nothing else may be using the pool.
func (p *Pool) addShards(n int) {
	if p.quota != nil {
		p.quota.addTrays(n)
	}
	for i := len(p.shards); i < n; i++ {
		p.shards = append(p.shards, poolShard{})
		p.initShard(&p.shards[i], i)
	}
	p.procs.Store(int32(len(p.shards)))
}

// welcome adds shards if the route is that of a processor which has none, as happens when
// GOMAXPROCS rises.
func (p *Pool) welcome(r route) {
	if id := proc.Current(); r.shard == nil && id >= int(p.procs.Load()) && id < proc.Max {
		p.mu.Lock()
		defer p.mu.Unlock()
		// The caller goes on to find out if the heap is closed.
		_ = p.heap.exclusively(func([]*cache.Local) { p.addShards(max(proc.Count(), id+1)) })
	}
}

// initShard prepares the ith shard of its kind.
func (p *Pool) initShard(s *poolShard, i int) {
	if p.quota != nil {
		s.tray = p.quota.tray(i)
	} else {
		s.room = maxSpareCredits
	}
}

// peek reads a shard that may be in use, for a figure that may be slightly stale.
//
//go:norace
func (s *poolShard) peek() (spare, gets int64) { return int64(s.spare), s.gets }

// A route is the way into a pool: a PoolCache's, or if zero, the processor's.
type route struct {
	local *cache.Local
	shard *poolShard
	fresh bool // the call has made a permit, and so raised the peak
}

// NewPool returns a pool of objects of at least one byte. With a capacity of 0 it grows.
func (h *Heap) NewPool(size, capacity int, hooks PoolHooks) (*Pool, error) {
	switch {
	case capacity < 0:
		return nil, fmt.Errorf("%w: PoolConfig.Capacity is %d, but must not be negative", ErrSize, capacity)
	case size > mem.MaxSize:
		return nil, sizeError(size)
	}
	if err := h.gate.checkOpen(); err != nil {
		return nil, err
	}
	number, err := h.pools.take()
	if err != nil {
		return nil, err
	}
	p := &Pool{
		heap: h, size: size, owner: depot.Pooled(number), number: number, hooks: hooks,
		owned: map[*poolShard]struct{}{},
	}
	if class := depot.ClassOf(size); hooks.Construct != nil || hooks.Destroy != nil {
		p.inHook = new(hookedObjects)
	} else if class.Small() {
		p.class = class
	}
	if capacity > 0 {
		p.quota = &quota{capacity: int64(capacity)}
		p.full = fmt.Errorf("%w: all %d objects of the pool are out", ErrExhausted, capacity)
	}
	p.addShards(proc.Count())
	return p, nil
}

// withShard calls f, which must not block, with the route's shard, or with nil if there
// is none to use.
func (p *Pool) withShard(r route, f func(*poolShard)) {
	l := p.heap.caches.Lease(r.local)
	defer l.End()
	switch {
	case l.Local == nil:
		f(nil)
	case r.shard != nil:
		f(r.shard)
	case l.Proc < len(p.shards):
		f(&p.shards[l.Proc])
	default:
		f(nil)
	}
}

// allShards needs mu.
func (p *Pool) allShards(yield func(*poolShard) bool) {
	for i := range p.shards {
		if !yield(&p.shards[i]) {
			return
		}
	}
	for s := range p.owned {
		if !yield(s) {
			return
		}
	}
}

// Stats returns the pool's statistics.
func (p *Pool) Stats() PoolStats {
	p.mu.Lock()
	defer p.mu.Unlock()
	s := PoolStats{Allocated: p.credits.issued.Load(), Peak: p.credits.peak.Load(), Total: p.gets.Load(), Failed: p.failed.Load()}
	for shard := range p.allShards {
		spare, gets := shard.peek()
		s.Allocated = max(s.Allocated-spare, 0)
		s.Total += gets
	}
	if q := p.quota; q != nil {
		s.Allocated, s.Peak = q.out(), q.permits.Load()
		s.Available = q.capacity - s.Allocated
	} else {
		var rows [depot.NumClasses]ClassStats
		p.heap.tally(&rows)
		s.Available = rows[depot.ClassOf(p.size)].Available
	}
	if p.closed.Load() {
		s.Available = 0
	}
	return s
}

// Close ends the pool and its PoolCaches, unless objects are out.
func (p *Pool) Close() error {
	var out int64
	seal := func([]*cache.Local) {
		for s := range p.allShards {
			p.credits.recall(s)
		}
		if out = p.credits.issued.Load(); p.quota != nil {
			out = p.quota.out()
		}
		if out <= 0 {
			p.class = 0
			p.closed.Store(true)
			p.heap.pools.give(p.number)
		}
	}

	p.mu.Lock()
	if !p.closed.Load() && p.heap.exclusively(seal) != nil {
		seal(nil) // the heap is closed, so its caches are for good
	}
	p.mu.Unlock()
	if out > 0 {
		return p.heap.Report(leakReport("pool", out, out*int64(p.size), p.heap.sitesOf(p.owner)))
	}
	return nil
}

// addRoute returns a route with a cache and a shard of its own.
func (p *Pool) addRoute() route {
	p.mu.Lock()
	defer p.mu.Unlock()
	r := route{local: p.heap.addCache(), shard: new(poolShard)}
	p.initShard(r.shard, len(p.owned))
	p.owned[r.shard] = struct{}{}
	return r
}

// removeShard takes over the counts of a shard that its owner has finished with.
func (p *Pool) removeShard(s *poolShard) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.credits.recall(s)
	p.gets.Add(s.gets)
	delete(p.owned, s)
}
