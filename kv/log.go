package kv

// A place locates a record in its shard: a segment's number and an offset.
type place uint32

const (
	offsetBits  = 18 // enough for maxSegment, in pages of up to 64 KiB
	maxSegments = 1 << (32 - offsetBits)
)

// A segmentID numbers a segment within its shard. 0 is none.
type segmentID uint16

func placeAt(id segmentID, offset int) place { return place(id)<<offsetBits | place(offset) }
func (p place) segment() segmentID           { return segmentID(p >> offsetBits) }
func (p place) offset() int                  { return int(p & (1<<offsetBits - 1)) }

// A queueID names one of S3-FIFO's two queues.
type queueID uint8

const (
	probation queueID = iota
	protected
	queues
)

// A segment is a block of records, laid end to end.
//
//	0 <= start <= end <= size
//	live <= end - start
//
// It is in a queue while it has a live record. Then it is freed, or if it is pinned,
// stranded until it is not.
type segment struct {
	block
	start, end int     // the records before start are dead
	live       int     // bytes
	born       uint64  // when it joined its queue, in the order of all shards' segments
	expiry     instant // no live record's deadline is earlier
	pins       int32   // readers that are using it without the lock

	older, newer segmentID
	queue        queueID
	solo         bool // it is one large record
}

func (g *segment) dead() int { return g.end - g.live }

type queue struct {
	oldest, newest segmentID
	open           segmentID // takes appends
}

func (s *shard) record(p place) record {
	return record(s.addrs[p.segment()] + uintptr(p.offset()))
}

// hasFreeID reports whether addSegment may be called.
func (s *shard) hasFreeID() bool { return s.freeID != 0 || len(s.segments) < maxSegments }

// addSegment makes b the newest segment of q.
func (s *shard) addSegment(b block, q queueID) segmentID {
	id := s.freeID
	if id != 0 {
		s.freeID = s.segments[id].newer
	} else {
		id = segmentID(len(s.segments))
		s.segments, s.addrs = append(s.segments, segment{}), append(s.addrs, 0)
	}
	s.segments[id], s.addrs[id] = segment{block: b, expiry: never}, b.addr
	s.enqueue(id, q)
	return id
}

func (s *shard) enqueue(id segmentID, q queueID) {
	g, list := &s.segments[id], &s.queues[q]
	g.queue, g.older, g.newer, g.born = q, list.newest, 0, s.cache.births.Add(1)
	if g.older != 0 {
		s.segments[g.older].newer = id
	} else {
		list.oldest = id
	}
	list.newest = id
	s.cache.queued[q].Add(int64(g.size))
	s.publish()
}

func (s *shard) dequeue(id segmentID) {
	g := &s.segments[id]
	list := &s.queues[g.queue]
	if g.older != 0 {
		s.segments[g.older].newer = g.newer
	} else {
		list.oldest = g.newer
	}
	if g.newer != 0 {
		s.segments[g.newer].older = g.older
	} else {
		list.newest = g.older
	}
	s.seal(id)
	if s.hand.segment == id {
		s.hand = hand{}
	}
	s.cache.queued[g.queue].Add(-int64(g.size))
	s.publish()
}

// seal makes a segment take no more appends.
func (s *shard) seal(id segmentID) {
	if list := &s.queues[s.segments[id].queue]; list.open == id {
		list.open = 0
	}
}

// nextPlace returns where q's next record, of n bytes, would go. If it needs a new
// segment it takes spare, and fails if that has under segmentSize bytes. A call of
// extend must follow.
func (s *shard) nextPlace(q queueID, n, segmentSize int, spare *block) (_ place, ok bool) {
	if id := s.queues[q].open; id != 0 {
		if g := &s.segments[id]; g.end+n <= g.size {
			return placeAt(id, g.end), true
		}
	}
	if spare.size < segmentSize || !s.hasFreeID() {
		return 0, false
	}
	s.queues[q].open = s.addSegment(spare.take(), q)
	return placeAt(s.queues[q].open, 0), true
}

// extend adds to its segment the record of n bytes that was just written at p.
func (s *shard) extend(p place, n int, deadline instant) {
	g := &s.segments[p.segment()]
	g.end += n
	g.live += n
	s.live += int64(n)
	s.noteDeadline(g, deadline)
}

// noteDeadline records that a record in g has the given deadline.
func (s *shard) noteDeadline(g *segment, deadline instant) {
	if deadline < g.expiry {
		g.expiry, s.timed = deadline, true
	}
}

// kill marks the record at p dead. The index must not lead to it any more.
func (s *shard) kill(p place) {
	r, g := s.record(p), &s.segments[p.segment()]
	n := r.size()
	r.markDead()
	g.live -= n
	s.live -= int64(n)
	s.dead += int64(n)
	if g.live == 0 {
		s.dropSegment(p.segment())
	}
}

// dropSegment takes a segment out of the log, with any records that it has.
func (s *shard) dropSegment(id segmentID) {
	g := &s.segments[id]
	s.live -= int64(g.live)
	s.dead -= int64(g.dead())
	g.start, g.end, g.live, g.expiry = 0, 0, 0, never
	s.dequeue(id)
	if g.pins == 0 {
		s.freeSegment(id)
	} else {
		s.cache.budget.stranded.Add(footprint(g.size))
	}
}

func (s *shard) freeSegment(id segmentID) {
	s.trash.push(s.segments[id].block)
	s.segments[id] = segment{newer: s.freeID, expiry: never}
	s.freeID = id
}

// pin keeps a segment's keys and values in place and unchanged until unpin.
func (s *shard) pin(id segmentID) { s.segments[id].pins++ }

// unpin takes the lock.
func (s *shard) unpin(id segmentID) {
	s.mu.Lock()
	defer s.unlock()
	g := &s.segments[id]
	if g.pins--; g.pins == 0 && g.live == 0 {
		s.cache.budget.stranded.Add(-footprint(g.size))
		s.freeSegment(id)
	}
}

// walk yields the live records of a segment. yield may kill them.
func (s *shard) walk(id segmentID, yield func(place, record)) {
	for offset := s.segments[id].start; offset < s.segments[id].end; {
		p := placeAt(id, offset)
		r := s.record(p)
		offset += r.size()
		if r.live() {
			yield(p, r)
		}
	}
}

// deadest returns the segment with the largest share of dead bytes, or 0 if none has any.
func (s *shard) deadest() (id segmentID) {
	var most float32
	for i := range s.segments {
		if g := &s.segments[i]; float32(g.dead()) > most*float32(g.end) {
			id, most = segmentID(i), float32(g.dead())/float32(g.end)
		}
	}
	return id
}
