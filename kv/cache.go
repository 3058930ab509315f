package kv

import (
	"errors"
	"fmt"
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/nocopy"
)

// A Cache maps string keys to byte values, and evicts to stay under its cap. It is safe
// for concurrent use. Make one with [New], and close it before its heap.
type Cache struct {
	_ nocopy.Marker

	geometry
	seed      maphash.Seed
	clock     clock.Clock
	shards    []shard
	summaries []summary // by shard
	watched   bool      // the heap checks every block, so views are copies that it can watch
	closed    atomic.Bool
	janitor   janitor

	_      [64]byte // the fields below change with every segment
	budget budget
	births atomic.Uint64
	queued [queues]atomic.Int64  // bytes of segments
	victim atomic.Pointer[shard] // whose hand is moving, if any

	copying    atomic.Int32 // calls of Get that have a segment pinned, and will soon be done
	bulky      sync.Mutex   // see isBulky
	admitted   atomic.Int64 // the shares that admit has given out
	crowd      sync.Mutex   // see admit
	background sync.RWMutex // read-locked by the cache's own goroutines while they may hold a block

	loads, loadErrors atomic.Int64
}

var errClosed = fmt.Errorf("%w: the cache is closed", offheap.ErrClosed)

// New returns an empty cache, which takes memory from h as it fills.
func New(h *offheap.Heap, cfg Config) (*Cache, error) {
	if h == nil {
		return nil, errors.New("kv: New needs a heap, but got nil")
	}
	heap := bridge.Heap(h)
	if _, err := heap.TryAlloc(0); err != nil {
		return nil, err
	}
	g, err := cfg.geometry(heap.Config().Limit)
	if err != nil {
		return nil, err
	}
	level := heap.DebugLevel()
	c := &Cache{
		geometry:  g,
		seed:      maphash.MakeSeed(),
		clock:     heap.Env().Clock,
		shards:    make([]shard, g.shardCount),
		summaries: make([]summary, g.shardCount),
		watched:   level == debug.Full || level == debug.Guard,
	}
	for i := range c.shards {
		c.shards[i] = shard{
			cache:    c,
			segments: []segment{{expiry: never}}, // id 0 is none
			addrs:    []uintptr{0},
			index:    index{perPage: uint32(g.segment / bucketSize)},
			summary:  &c.summaries[i],
		}
	}

	c.budget.heap = heap
	c.budget.capacity = g.maxBytes - int64(mem.SizeOf[Cache]()+g.shardCount*(mem.SizeOf[shard]()+mem.SizeOf[summary]()))
	c.budget.slack = int64(2 + g.shardCount/8)
	c.budget.trims = heap.Config().ReleaseAfter > 0 && !c.watched // Trim would empty the quarantine
	c.budget.noteSegment(g.segment)
	c.budget.raise()

	c.janitor.alarm = c.clock.NewAlarm(c.sweep)
	c.janitor.rest.Store(int64(minRest))
	c.janitor.due.Store(int64(never))
	return c, nil
}

func (c *Cache) hash(key string) hash { return hash(maphash.String(c.seed, key)) }

func (c *Cache) hashOf(r record) hash {
	key, _ := r.contents()
	return hash(maphash.Bytes(c.seed, key))
}

func (c *Cache) shardOf(h hash) *shard { return &c.shards[int(uint16(h))*len(c.shards)>>16] }

// Delete removes key's entry, and reports whether there was one.
func (c *Cache) Delete(key string) bool {
	h := c.hash(key)
	s := c.shardOf(h)
	s.mu.Lock()
	defer s.unlock()
	if len(s.flights) > 0 {
		s.outdateFlights(key)
	}
	at, r := s.findFresh(h, key)
	if r == 0 {
		return false
	}
	s.remove(h, at)
	s.checkTidy()
	return true
}

// Clear removes every entry that was set before the call, and returns their memory to
// the heap.
func (c *Cache) Clear() {
	for i := range c.shards {
		c.shards[i].clear(false)
	}
}

// Close frees every entry. Afterwards reads miss, and calls that can fail return
// [offheap.ErrClosed]; a second Close does nothing. It may run beside other calls, and
// does not wait for them: each frees what it is using as it returns.
//
// It returns the first damage that the heap ever found in a block of the cache.
func (c *Cache) Close() error {
	c.closed.Store(true)
	c.janitor.stop()
	for i := range c.shards {
		c.shards[i].clear(true)
	}
	c.background.Lock()
	defer c.background.Unlock()
	if err := c.budget.damage.Swap(nil); err != nil {
		return *err
	}
	return nil
}
