package kv

import (
	"math"
	"math/bits"
	"sync"

	"github.com/offheap/offheap/internal/mem"
)

// A shard holds the entries whose hashes select it. Its methods need mu unless they
// say otherwise.
//
//	live = the sum of its segments' live bytes, and dead likewise
//	index.count = the number of live records, each of which has one slot
//
// The heap is never called with mu held: it may be slow, and may call OnFault. A method
// that needs a block takes a spare one from its caller, or asks for one and is called
// again. Blocks to be freed wait in the trash for unlock.
type shard struct {
	// What a read uses comes first.
	mu           sync.Mutex
	hits, misses int64
	trash        trash
	timed        bool // some record may have a deadline
	cache        *Cache
	_            [8]byte   // the fields above change on every read, and those below do not
	addrs        []uintptr // of the segments, packed so that the processor's cache can hold them
	index        index

	segments   []segment // by id
	queues     [queues]queue
	freeID     segmentID // heads a list through newer
	hand       hand
	live, dead int64
	summary    *summary

	flights     map[string][]*flight
	awaitsTidy  bool // the janitor has been told that it is untidy
	closed      bool
	evictions   int64
	expirations int64
	_           [24]byte // to 256 bytes on 64-bit systems, so that shards share no line
}

func (s *shard) unlock() {
	if s.trash.empty() {
		s.mu.Unlock()
		return
	}
	blocks := trash{s.trash.head.take()}
	s.mu.Unlock()
	s.cache.budget.freeAll(&blocks)
}

// find returns key's slot and record, expired or not. The record is 0 if there is none.
func (s *shard) find(h hash, key string) (slot, record) {
	x := &s.index
	n := x.home(h.position())
	for range x.buckets {
		b := x.at(n)
		for set := b.match(h.tag()); set != 0; set &= set - 1 {
			at := slot{b, n, bits.TrailingZeros(set)}
			r := s.record(at.place())
			mem.Prefetch(uintptr(r), recordPrefetch)
			if k, v, _ := r.layout(); string(r.bytes(k, v-k)) == key {
				return at, r
			}
		}
		if b.passed == 0 {
			break
		}
		n = x.next(n)
	}
	return slot{}, 0
}

// recordPrefetch is how much of a record is fetched at once, before its length is known.
const recordPrefetch = 128

// findFresh is find, but removes an entry that has expired.
func (s *shard) findFresh(h hash, key string) (slot, record) {
	// Reading the clock waits for all earlier loads, so it costs least here, while the
	// bucket is on its way.
	now := instant(math.MinInt64)
	if s.timed {
		s.index.prefetch(h)
		now = s.cache.now()
	}
	at, r := s.find(h, key)
	if r != 0 && r.deadline() <= now {
		s.expire(h, at)
		s.checkTidy()
		return slot{}, 0
	}
	return at, r
}

func (s *shard) expire(h hash, at slot) {
	s.expirations++
	s.remove(h, at)
}

// read is findFresh for a reader, and counts as a hit and a use, or as a miss.
func (s *shard) read(h hash, key string) (place, record) {
	at, r := s.findFresh(h, key)
	if r == 0 {
		s.misses++
		return 0, 0
	}
	s.hits++
	r.countUse()
	return at.place(), r
}

// locate returns the hash and slot of the live record at p.
func (s *shard) locate(p place) (hash, slot) {
	h := s.cache.hashOf(s.record(p))
	return h, s.index.slotOf(h, p)
}

func (s *shard) remove(h hash, at slot) {
	p := at.place()
	s.index.remove(h, at)
	s.kill(p)
	if s.index.count == 0 {
		s.resizeIndex(0)
	}
}

// growIndex makes room in a full index. It fails if it needs another page than spare.
func (s *shard) growIndex(spare *block) (ok bool) {
	x := &s.index
	buckets := x.idealBuckets()
	if len(x.pages) < int(x.pagesFor(buckets)) && spare.size == s.cache.segment {
		x.pages = append(x.pages, spare.take().addr)
	}
	if len(x.pages) < int(x.pagesFor(buckets)) {
		return false
	}
	s.resizeIndex(buckets)
	return true
}

// shrinkIndex gives up the pages that the index can do without.
func (s *shard) shrinkIndex() {
	switch x := &s.index; {
	case x.count == 0:
		s.resizeIndex(0)
	case x.oversized():
		s.resizeIndex(x.idealBuckets())
	}
}

// resizeIndex rebuilds the index from the log, and frees the pages that are left over.
func (s *shard) resizeIndex(buckets uint32) {
	x := &s.index
	keep := x.pagesFor(buckets)
	for _, page := range x.pages[keep:] {
		s.trash.push(block{page, s.cache.segment})
	}
	x.pages = x.pages[:keep]
	x.reset(buckets)
	if buckets == 0 {
		return
	}
	for id := range s.segments {
		s.walk(segmentID(id), func(p place, r record) { x.insert(s.cache.hashOf(r), p) })
	}
}

// clear removes every entry. It takes the lock.
func (s *shard) clear(closing bool) {
	s.mu.Lock()
	defer s.unlock()
	s.closed = s.closed || closing
	for q := range s.queues {
		for s.queues[q].oldest != 0 {
			s.dropSegment(s.queues[q].oldest)
		}
	}
	s.resizeIndex(0)
	for key := range s.flights {
		s.outdateFlights(key)
	}
}
