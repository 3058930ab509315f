package store

import (
	"fmt"
	"sync/atomic"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/index"
)

// A place locates a record in its shard: a segment's number and an offset.
type place = index.Place

const (
	offsetBits  = 18 // enough for maxSegment, in pages of up to 64 KiB
	maxSegments = 1 << (32 - offsetBits)
)

// A segmentID numbers a segment within its shard. 0 is none.
type segmentID uint16

func placeAt(id segmentID, offset int) place { return place(id)<<offsetBits | place(offset) }
func segmentOf(p place) segmentID            { return segmentID(p >> offsetBits) }
func offsetOf(p place) uintptr               { return uintptr(p & (1<<offsetBits - 1)) }

// A Queue names one of the two lists of sealed segments.
type Queue uint8

// Every write goes to Young. A segment comes to Old only when a policy moves it there.
const (
	Young Queue = iota
	Old
	queues
)

type queue struct {
	oldest, newest segmentID
	open           segmentID // takes appends, and is not yet in the list
}

// A segment is a block of records, laid end to end. It is freed when none is live.
//
//	0 < live <= end <= Size
//	removed <= end - live
type segment struct {
	block
	end, live int
	removed   int     // the dead bytes that no newer record replaced
	stamp     int64   // the store's clock when it joined its queue; 0 while it is open
	expiry    Instant // no live record's deadline is earlier

	older, newer segmentID
	queue        Queue
}

func (sh *shard) record(p place) Record {
	return Record(sh.segments[segmentOf(p)].Addr + offsetOf(p))
}

var errNoIDs = fmt.Errorf("%w: a shard has too many segments", offheap.ErrExhausted)

// hasFreeID reports whether addSegment may be called.
func (sh *shard) hasFreeID() bool { return sh.freeID != 0 || len(sh.segments) < maxSegments }

// addSegment makes b an open segment for q. A call of extend must follow.
func (sh *shard) addSegment(b block, q Queue) segmentID {
	id := sh.freeID
	if id != 0 {
		sh.freeID = sh.segments[id].newer
	} else {
		id = segmentID(len(sh.segments))
		sh.segments = append(sh.segments, segment{})
	}
	sh.segments[id] = segment{block: b, expiry: Never, queue: q}

	addrs := *sh.addrs.Load()
	if int(id) >= len(addrs) {
		longer := make([]atomic.Uintptr, cap(sh.segments))
		for i := range addrs {
			longer[i].Store(addrs[i].Load())
		}
		sh.addrs.Store(&longer)
		addrs = longer
	}
	addrs[id].Store(b.Addr)
	return id
}

// openPlace returns where q's next record, of n bytes, would go, or 0 if there is no room.
func (sh *shard) openPlace(q Queue, n int) place {
	id := sh.queues[q].open
	if g := &sh.segments[id]; g.end+n <= g.Size {
		return placeAt(id, g.end)
	}
	return 0
}

// open gives q a new open segment of the given size, and returns its first place.
func (sh *shard) open(q Queue, size int, r rank) (place, error) {
	if !sh.hasFreeID() {
		return 0, errNoIDs
	}
	b, err := sh.store.budget.allocSegment(size, r)
	if err != nil {
		return 0, err
	}
	sh.seal(q)
	sh.queues[q].open = sh.addSegment(b, q)
	return placeAt(sh.queues[q].open, 0), nil
}

// seal moves q's open segment to its end, and reports whether there was one.
func (sh *shard) seal(q Queue) bool {
	id := sh.queues[q].open
	if id != 0 {
		sh.queues[q].open = 0
		sh.enqueue(id, q)
		sh.noteWaste(id)
	}
	return id != 0
}

// extend adds to its segment the record of n bytes that was just written at p.
func (sh *shard) extend(p place, n int, deadline Instant) {
	g := &sh.segments[segmentOf(p)]
	g.end += n
	g.live += n
	sh.live += int64(n)
	if deadline < g.expiry {
		if g.expiry = deadline; int64(deadline) < sh.summary.expiry.Load() {
			sh.summary.expiry.Store(int64(deadline))
		}
	}
}

func (sh *shard) enqueue(id segmentID, q Queue) {
	g, list := &sh.segments[id], &sh.queues[q]
	g.queue, g.older, g.newer = q, list.newest, 0
	g.stamp, sh.added = sh.store.clock.Add(sh.added+1), 0
	if g.older != 0 {
		sh.segments[g.older].newer = id
	} else {
		list.oldest = id
		sh.summary.oldest[q].Store(g.stamp)
	}
	list.newest = id
	sh.store.queued[q].Add(int64(g.Size))
}

func (sh *shard) dequeue(id segmentID) {
	g := &sh.segments[id]
	list := &sh.queues[g.queue]
	if g.older != 0 {
		sh.segments[g.older].newer = g.newer
	} else {
		list.oldest = g.newer
		sh.summary.oldest[g.queue].Store(sh.segments[g.newer].stamp)
	}
	if g.newer != 0 {
		sh.segments[g.newer].older = g.older
	} else {
		list.newest = g.older
	}
	sh.store.queued[g.queue].Add(-int64(g.Size))
}

// kill marks the record at p dead. The index must not lead to it any more.
func (sh *shard) kill(p place, removed bool) {
	r, g := sh.record(p), &sh.segments[segmentOf(p)]
	n := r.size()
	r.markDead()
	if removed {
		g.removed += n
	}
	g.live -= n
	sh.live -= int64(n)
	sh.dead += int64(n)
	if g.live == 0 {
		sh.dropSegment(segmentOf(p))
	}
}

// dropSegment retires a segment, to none of whose records the index leads.
func (sh *shard) dropSegment(id segmentID) {
	g := &sh.segments[id]
	sh.live -= int64(g.live)
	sh.dead -= int64(g.end - g.live)
	if g.stamp != 0 {
		sh.dequeue(id)
	} else {
		sh.queues[g.queue].open = 0
	}
	sh.index.Invalidate()
	sh.store.readers.Retire(g.block)
	*g = segment{newer: sh.freeID, expiry: Never}
	sh.freeID = id
}

// relocate moves a segment to another block of its size. Its records keep their places.
func (sh *shard) relocate(id segmentID, to block) {
	g := &sh.segments[id]
	from := g.block
	copy(mem.Bytes(to.Addr, g.end), mem.Bytes(from.Addr, g.end))
	g.block = to
	(*sh.addrs.Load())[id].Store(to.Addr)
	sh.index.Invalidate()
	sh.store.readers.Retire(from)
}

// walk yields the live records of a segment, until yield returns false. It may kill them.
func (sh *shard) walk(id segmentID, yield func(place, Record) bool) {
	const ahead, stride = 2048, 1024 // each header leads to the next, so the processor cannot guess
	for offset, fetched := 0, 0; offset < sh.segments[id].end; {
		p := placeAt(id, offset)
		r := sh.record(p)
		if offset >= fetched {
			mem.Prefetch(uintptr(r)+ahead, stride)
			fetched = offset + stride
		}
		offset += r.size()
		if r.live() && !yield(p, r) {
			return
		}
	}
}

// walkSlots is walk for a caller that needs each record's slot. Those lie anywhere in the
// index, so it asks for them some records ahead.
func (sh *shard) walkSlots(id segmentID, yield func(Hash, index.Slot, Record) bool) {
	var ahead [16]struct {
		hash  Hash
		place place
	}
	found, done, more := 0, 0, true
	next := func() {
		e := ahead[done%len(ahead)]
		more = yield(e.hash, sh.slotOf(e.hash, e.place), sh.record(e.place))
		done++
	}
	sh.walk(id, func(p place, r Record) bool {
		if found-done == len(ahead) {
			next()
		}
		e := &ahead[found%len(ahead)]
		e.hash, e.place = sh.store.hashOf(r), p
		sh.index.Prefetch(e.hash)
		found++
		return more
	})
	for more && done < found {
		next()
	}
}
