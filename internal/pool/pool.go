// Package pool is the engine of offheap.Pool, which documents what each call promises.
//
// A pool keeps no objects. It is a [core.Owner], whose blocks it hands out, and a
// [quota.Counter] of those that are out. An object is counted before it is allocated and until
// it has been freed, so a pool whose count is 0 can close.
//
// The fast paths take a block from the heap's cache and a unit from the counter's shard, under
// one pin. They are generated with the heap's, by go generate in package core. Any other call
// takes a slow path, in paths.go, as do all those of a pool with hooks or with large objects.
package pool

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/quota"
)

// growingSlack is how far the Peak of a pool that grows may be too high, for each shard.
const growingSlack = 64

// Stats is offheap.PoolStats, which documents the fields.
type Stats struct{ Allocated, Available, Peak, Total, Failed int64 }

// A Pool knows only the size of its objects.
type Pool struct {
	owner    core.Owner
	size     int
	class    depot.Class // 0, whose bin serves nothing, if the fast paths must not be used; Close changes it while they are still
	hooks    Hooks
	inHook   *hookedObjects // nil if there are no hooks
	full     error          // what Get says at the capacity
	closed   atomic.Bool
	capacity int64 // 0 if the pool grows

	count   quota.Counter
	failed  atomic.Int64
	closing sync.Mutex // taken before any lock of the heap's
}

// New returns a pool of objects of at least one byte. With a capacity of 0 it grows.
func New(h *core.Heap, size, capacity int, hooks Hooks) (*Pool, error) {
	switch {
	case capacity < 0:
		return nil, fmt.Errorf("%w: PoolConfig.Capacity is %d, but must not be negative", errs.ErrSize, capacity)
	case size > mem.MaxSize:
		return nil, fmt.Errorf("%w: an object of %d bytes is over %d", errs.ErrSize, size, mem.MaxSize)
	}
	owner, err := h.NewOwner()
	if err != nil {
		return nil, err
	}
	p := &Pool{owner: owner, size: size, hooks: hooks, capacity: int64(capacity)}
	if class := depot.ClassOf(size); hooks.Construct != nil || hooks.Destroy != nil {
		p.inHook = new(hookedObjects)
	} else if class.Small() {
		p.class = class
	}
	if capacity == 0 {
		p.count.Init(quota.Config{Limit: quota.Max, Slack: growingSlack, Plain: true})
	} else {
		limit := min(p.capacity, quota.Max)
		p.count.Init(quota.Config{Limit: limit, Slack: limit, ExactPeak: true})
		p.full = fmt.Errorf("%w: all %d objects of the pool are out", errs.ErrExhausted, capacity)
	}
	return p, nil
}

// Stats returns the pool's statistics.
func (p *Pool) Stats() Stats {
	count := p.count.Stats()
	s := Stats{Allocated: count.Use, Peak: count.Peak, Total: count.Takes, Failed: p.failed.Load()}
	switch {
	case p.closed.Load():
	case p.capacity > 0:
		s.Available = p.capacity - s.Allocated
	default:
		s.Available = p.owner.Available(p.size)
	}
	return s
}

// Close ends the pool and its Caches, unless objects are out.
func (p *Pool) Close() error {
	if out := p.tryClose(); out > 0 {
		return p.owner.ReportLeak("pool", out, out*int64(p.size))
	}
	return nil
}

// tryClose closes the pool, or returns how many objects are out.
func (p *Pool) tryClose() (out int64) {
	p.closing.Lock()
	defer p.closing.Unlock()
	if p.closed.Load() {
		return 0
	}
	p.owner.Still(func() {
		if out = p.count.Close(); out <= 0 {
			p.class = 0
			p.closed.Store(true)
			p.owner.Release()
		}
	})
	return out
}
