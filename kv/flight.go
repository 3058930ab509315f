package kv

import (
	"context"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/kv/internal/store"
)

// loads is a cache's calls of Loaders.
type loads struct {
	refreshes refreshGate

	_             [64]byte
	ended, failed atomic.Int64
	storing       sync.RWMutex // read-locked by a flight while it may hold a block

	mu      sync.Mutex
	flights map[string][]*flight // those that are running
}

// A flight is a load in progress.
type flight struct {
	key    string
	bubble string // to use a channel of another is fatal, so each has its own flights
	began  store.Instant
	claim  *store.Claim
	ctx    context.Context // has the flight as a key, which marks all that its Loader calls
	cancel context.CancelFunc

	// The lock of loads guards these.
	waiters int
	refresh bool // it goes on with no waiter
	ended   bool

	done     chan struct{} // closed once the rest are set
	value    []byte
	err      error
	panicked *loaderPanic
}

// join returns key's flight, and whether it is new and has yet to be started. Unless this is
// a refresh, the caller becomes one of its waiters.
func (c *Cache) join(ctx context.Context, key string, refresh bool) (_ *flight, first bool, err error) {
	now := c.policy.Now()
	mine := &flight{key: strings.Clone(key), bubble: now.Bubble(), began: now, refresh: refresh, done: make(chan struct{})}
	mine.ctx, mine.cancel = context.WithCancel(context.WithValue(context.WithoutCancel(ctx), mine, true))

	l := &c.loads
	l.mu.Lock()
	defer l.mu.Unlock()
	f := c.joinable(ctx, mine)
	if first = f == nil; first {
		f = mine
		if f.claim, err = c.policy.Store.Claim(c.policy.Store.Hash(key), false); err != nil {
			return nil, false, err
		}
		l.flights[f.key] = append(l.flights[f.key], f)
	}
	if !refresh {
		f.waiters++
	}
	return f, first, nil
}

// joinable returns a flight that would do in place of mine, or nil. It gives up on refreshes
// that have run too long.
func (c *Cache) joinable(ctx context.Context, mine *flight) *flight {
	for _, f := range c.loads.flights[mine.key] {
		switch {
		case f.bubble != mine.bubble:
		case ctx.Value(f) != nil:
			return f // or a slow Loader that asks for its own key would never be found out
		case f.began.Until(mine.began) >= c.cfg.LoadPatience:
			f.refresh = false
			f.cancelIfUnwanted()
		case f.wanted() && !f.claim.Outdated():
			return f
		}
	}
	return nil
}

func (f *flight) wanted() bool { return f.waiters > 0 || f.refresh }

// cancelIfUnwanted needs the lock. Canceling runs no user's function on this goroutine.
func (f *flight) cancelIfUnwanted() {
	if !f.wanted() {
		f.cancel()
	}
}

// leave takes a waiter from f, and reports whether f has ended after all.
func (c *Cache) leave(f *flight) (ended bool) {
	c.loads.mu.Lock()
	defer c.loads.mu.Unlock()
	f.waiters--
	f.cancelIfUnwanted()
	return f.ended
}

// land ends a flight whose result is set, and reports whether anyone is waiting for that.
func (c *Cache) land(f *flight) (heard bool) {
	l := &c.loads
	l.mu.Lock()
	defer l.mu.Unlock()
	if rest := slices.DeleteFunc(l.flights[f.key], func(other *flight) bool { return other == f }); len(rest) > 0 {
		l.flights[f.key] = rest
	} else {
		delete(l.flights, f.key)
	}
	c.policy.Store.Release(f.claim)
	f.ended = true
	f.cancel()
	close(f.done)
	return f.waiters > 0
}

// endLoads gives up on the refreshes of a closed cache, and waits until no flight holds a block.
func (c *Cache) endLoads() {
	l, here := &c.loads, c.policy.Now().Bubble()
	l.storing.Lock()
	defer l.storing.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, flights := range l.flights {
		for _, f := range flights {
			if f.refresh = false; f.bubble == here {
				f.cancelIfUnwanted()
			}
		}
	}
}

// refreshIsDue reports whether the caller should refresh an entry with that deadline.
func (c *Cache) refreshIsDue(key string, deadline store.Instant) bool {
	before := c.cfg.RefreshBefore
	if before == 0 || deadline == store.Never {
		return false
	}
	now := c.policy.Now()
	return now.Until(deadline) < before && c.loads.refreshes.pass(c.policy.Store.Hash(key), now, before/4)
}

// refresh starts a load that nobody waits for, unless one is running.
func (c *Cache) refresh(ctx context.Context, key string, load Loader) {
	if f, first, _ := c.join(ctx, key, true); first { // not in a closed cache
		go c.fly(f, load)
	}
}

// A refreshGate lets a key through about once in a period. It keeps the readers of a hot key
// off the lock while that is refreshed, and spaces the attempts if they fail. A cell has part
// of a hash and the number of a period. Keys that share one only get through more often.
type refreshGate []atomic.Uint64

func (g refreshGate) pass(h store.Hash, now store.Instant, period time.Duration) bool {
	cell := &g[h>>16%store.Hash(len(g))]
	old, mark := cell.Load(), uint64(h)>>32<<32|uint64(uint32(time.Duration(now)/max(period, 1)))
	return old != mark && cell.CompareAndSwap(old, mark)
}

// init returns the bytes that l takes beyond itself.
func (l *loads) init(cfg Config) int64 {
	l.flights = map[string][]*flight{}
	if cfg.RefreshBefore > 0 {
		l.refreshes = make(refreshGate, min(cfg.MaxBytes>>12, 1024))
	}
	return 8 * int64(len(l.refreshes))
}
