package store

import (
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/index"
	"github.com/offheap/offheap/kv/internal/racing"
)

// A shard holds the entries whose hashes select it. Its methods need mu unless they
// say otherwise.
//
//	live = the sum of its segments' live bytes, and dead likewise
//	index.Len() = the number of live records, each of which has one slot
type shard struct {
	// Readers load only addrs and the start of the index.
	_     [64]byte
	addrs atomic.Pointer[[]atomic.Uintptr] // of the segments, by id
	order racing.Order
	index index.Index

	mu         sync.Mutex
	store      *Store
	live, dead int64
	added      int64 // bytes of new keys' records that the store's clock has yet to count
	claims     map[Hash]*Claim
	segments   []segment // by id
	queues     [queues]queue
	freeID     segmentID // heads a list through newer
	untidy     bool      // the policy has been told so
	summary    *summary

	evictions, expirations int64
}

// A summary is what a shard shows without its lock, so that the store can choose among
// all shards' segments.
type summary struct {
	oldest [queues]atomic.Int64 // the stamp of each queue's oldest segment; 0 if it has none
	expiry atomic.Int64         // no live record's deadline is earlier
	waste  atomic.Int32         // no sealed segment's is higher
}

func (sh *shard) init(s *Store, summary *summary) {
	sh.store, sh.summary = s, summary
	sh.segments = []segment{{expiry: Never}} // id 0 is none
	sh.addrs.Store(new([]atomic.Uintptr))
	sh.index.Init(sh)
	summary.expiry.Store(int64(Never))
}

// HashAt implements [index.Owner].
func (sh *shard) HashAt(p place) Hash { return sh.store.hashOf(sh.record(p)) }

// Prefetch implements [index.Owner].
func (sh *shard) Prefetch(p place) { mem.Prefetch(uintptr(sh.record(p)), 32) }

// RetirePage implements [index.Owner].
func (sh *shard) RetirePage(p index.Page) {
	sh.store.readers.Retire(block{Addr: uintptr(p), Size: index.PageBytes})
}

// find returns key's slot and record, expired or not. The record is 0 if there is none.
func (sh *shard) find(h Hash, key string) (index.Slot, Record) {
	page := sh.index.PageOf(h)
	for n, left := h.Home(), index.Buckets; left > 0 && page != 0; n, left = index.Next(n), left-1 {
		b := page.Bucket(n)
		for set := b.Match(h); set != 0; set &= set - 1 {
			at := index.Slot{Bucket: b, I: set.First()}
			r := sh.record(at.Place())
			if k, v, _ := r.layout(); string(r.bytes(k, v-k)) == key {
				return at, r
			}
		}
		if !b.Passed() {
			break
		}
	}
	return index.Slot{}, 0
}

// slotOf returns the slot of the live record at p.
func (sh *shard) slotOf(h Hash, p place) index.Slot {
	at, ok := sh.index.SlotOf(h, p)
	if !ok {
		panic("kv: a record is missing from the index; something wrote to the cache's memory")
	}
	return at
}

// remove takes an entry out of the index and the log, and returns its segment.
func (sh *shard) remove(h Hash, at index.Slot) segmentID {
	p := at.Place()
	sh.order.Release()
	sh.index.Remove(h, at)
	sh.kill(p, true)
	return segmentOf(p)
}

// lose is remove for an entry that no user asked to be rid of.
func (sh *shard) lose(h Hash, at index.Slot, expired bool) segmentID {
	if expired {
		sh.expirations++
	} else {
		sh.evictions++
	}
	sh.store.policy.Lost(sh.record(at.Place()), expired)
	return sh.remove(h, at)
}

// clear removes every entry. It takes the lock.
func (sh *shard) clear() {
	sh.mu.Lock()
	defer sh.mu.Unlock()
	sh.order.Release()
	sh.index.Clear()
	for id := range sh.segments {
		if sh.segments[id].Addr != 0 {
			sh.dropSegment(segmentID(id))
		}
	}
	for h := range sh.claims {
		sh.outdate(h, nil)
	}
}
