package store

import (
	"fmt"
	"hash/fnv"
	"hash/maphash"
	"os"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/roster"
	"github.com/offheap/offheap/kv/internal/hazard"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/kv/internal/supply"
)

// A Hash is that of a key, under one store's seed.
type Hash = index.Hash

// A Policy decides what a store loses.
type Policy interface {
	// MakeRoom takes a step toward freeing memory, and reports whether it could.
	MakeRoom(Room, Urgency) bool

	// Uses returns the count that a new key starts with. Its shard is locked.
	Uses(h Hash) int

	// Lost is told of an entry that is being evicted or has expired. Its shard is locked.
	Lost(r Record, expired bool)

	// Untidy is told that there is memory to return, which takes a call of [Room.Tidy].
	// A shard is locked.
	Untidy()
}

// A Store is safe for concurrent use.
type Store struct {
	seed      maphash.Seed
	fixedHash bool
	shards    []shard
	summaries []summary // by shard
	readers   hazard.Readers
	policy    Policy
	geometry  atomic.Pointer[geometry]
	fixed     int64 // bytes of the Go heap that count against the cap
	mostBytes int64 // the largest cap that it can be given
	closed    atomic.Bool

	budget budget
	clock  atomic.Int64         // see Room.Clock
	queued [queues]atomic.Int64 // bytes of segments

	room    sync.Mutex // see Room
	evicted []Hash     // see Sifted; guarded by room
	sifted  int64      // bytes of all the entries that Sift has kept; likewise
	barren  int64      // those of them since it last evicted one

	admitted atomic.Int64 // see admit
	crowd    sync.Mutex
}

// ErrClosed is the error of a store that has been closed.
var ErrClosed = fmt.Errorf("%w: the cache or map is closed", offheap.ErrClosed)

// FixedHash makes new stores hash keys the same way in every run. Only tests set it.
var FixedHash atomic.Bool

// Init prepares an empty store with a cap of at least MinBytes, of which its owner has
// used so many.
func (s *Store) Init(from supply.Supply, maxBytes, owners int64, policy Policy) {
	s.init(from, maxBytes, owners, shardsFor(maxBytes), policy)
	roster.Add(from.Heap, &s.budget)
}

func (s *Store) init(from supply.Supply, maxBytes, owners int64, n int, policy Policy) {
	s.seed, s.fixedHash, s.policy = maphash.MakeSeed(), FixedHash.Load(), policy
	s.shards, s.summaries = make([]shard, n), make([]summary, n)
	for i := range s.shards {
		s.shards[i].init(s, &s.summaries[i])
	}
	s.fixed = owners + int64(n*(mem.SizeOf[shard]()+mem.SizeOf[summary]()))
	s.mostBytes = max(maxBytes, int64(n)*maxShardBytes)
	s.readers.Init(s.budget.free)

	b, cfg := &s.budget, from.Heap.Config()
	b.supply, b.shards = from, int64(n)
	b.paged = os.Getpagesize() == smallPage
	b.listed = len(cfg.Prealloc) > 0
	b.trims = cfg.ReleaseAfter > 0 && from.Heap.DebugLevel() < debug.Full // Trim would empty the quarantine
	b.setCapacity(maxBytes - s.fixed)
	s.reshape(maxBytes)
}

// reshape sizes new segments for a cap.
func (s *Store) reshape(maxBytes int64) {
	g := newGeometry(maxBytes, len(s.shards), s.budget.paged, s.budget.supply.Heap.Config().Limit != 0)
	s.geometry.Store(g)
	s.budget.setSegment(s.budget.footprint(g.wholePages(g.base)))
}

// Hash returns key's hash.
func (s *Store) Hash(key string) Hash {
	if s.fixedHash {
		return fixedHash(key)
	}
	return Hash(maphash.String(s.seed, key))
}

func fixedHash(key string) Hash {
	const golden = 0x9e3779b97f4a7c15
	h := fnv.New64a()
	_, _ = h.Write([]byte(key)) // never fails
	x := h.Sum64()
	for range 2 {
		x = (x ^ x>>32) * golden
	}
	return Hash(x ^ x>>32)
}

func (s *Store) hashOf(r Record) Hash {
	key, _ := r.Contents()
	return s.Hash(mem.String(key))
}

func (s *Store) shardOf(h Hash) *shard { return &s.shards[int(uint16(h))*len(s.shards)>>16] }

// Prefetch is a hint that h is about to be looked up.
func (s *Store) Prefetch(h Hash) { s.shardOf(h).index.Prefetch(h) }

// Settle does what a change has left until no lock is held.
func (s *Store) Settle() {
	b := &s.budget
	if b.keeper != nil {
		b.keeper.settle()
	}
	if b.reviewDue.Load() && b.reviewDue.Swap(false) {
		b.limitLeftovers()
	}
	b.supply.Heap.TellPostponed()
}

// Closed reports whether Close has been called.
func (s *Store) Closed() bool { return s.closed.Load() }

// Clear removes every entry that was there before the call.
func (s *Store) Clear() {
	for i := range s.shards {
		s.shards[i].clear()
	}
}

// Close clears the store for good. Calls that are running free what they use as they end.
func (s *Store) Close() {
	s.closed.Store(true)
	s.Clear()
	roster.Remove(s.budget.supply.Heap, &s.budget)
}

// TakeDamage returns the first error that the heap gave for a block since the last call.
func (s *Store) TakeDamage() error {
	if err := s.budget.damage.Swap(nil); err != nil {
		return *err
	}
	return nil
}

// Stats is what a store counts.
type Stats struct {
	Entries, LiveBytes, Bytes, MaxBytes  int64
	Hits, Misses, Evictions, Expirations int64
}

// Stats returns figures that are exact once the store's callers are quiet.
func (s *Store) Stats() Stats {
	stats := Stats{Bytes: s.budget.used.Load() + s.fixed, MaxBytes: s.budget.capacity.Load() + s.fixed}
	for lane := range s.readers.Lanes() {
		stats.Hits += lane.Hits.Load()
		stats.Misses += lane.Misses.Load()
	}
	for i := range s.shards {
		sh := &s.shards[i]
		sh.mu.Lock()
		stats.Entries += int64(sh.index.Len())
		stats.LiveBytes += sh.live
		stats.Evictions += sh.evictions
		stats.Expirations += sh.expirations
		sh.mu.Unlock()
	}
	return stats
}

// Usage returns the figures of Stats that a map shows.
func (s *Store) Usage() (entries, liveBytes, bytes int64) {
	stats := s.Stats()
	return stats.Entries, stats.LiveBytes, stats.Bytes
}
