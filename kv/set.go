package kv

import (
	"fmt"
	"time"

	"github.com/offheap/offheap"
)

// Set stores a copy of value under key, evicting other entries if it needs their room.
// The entry expires after ttl, or if that is 0, never.
//
// A value over MaxValueBytes gets [offheap.ErrSize], as does a key over 65,535 bytes or
// over a sixteenth of MaxBytes. A negative ttl is an error too. After these nothing has
// changed. [offheap.ErrExhausted] means that evicting did not or could not help,
// because the heap's other users or running Views hold the memory.
func (c *Cache) Set(key string, value []byte, ttl time.Duration) error {
	return c.set(&write{key: key, value: value}, ttl)
}

// A write is an entry on its way into the cache.
type write struct {
	key      string
	value    []byte
	deadline instant

	flight   *flight // that loaded it; if that is outdated it is not stored
	restored bool    // from a snapshot: it gives way to an entry that is there
	standing int     // see [shard.standing]

	hash  hash
	size  int   // of its record
	solo  block // holds the record already, if it is too large to share a segment
	spare block // for a new segment or index page
}

func (c *Cache) set(w *write, ttl time.Duration) error {
	if ttl < 0 {
		return fmt.Errorf("kv: the ttl is %v, but must not be negative", ttl)
	}
	if ttl == 0 {
		w.deadline = never
		return c.store(w)
	}
	now := c.now()
	w.deadline = now.after(ttl)
	if err := c.store(w); err != nil {
		return err
	}
	c.janitor.schedule(now, w.deadline)
	return nil
}

func (c *Cache) maxKey() int { return int(min(maxKey, c.maxBytes/16)) }

func (c *Cache) store(w *write) error {
	switch {
	case c.closed.Load():
		return errClosed
	case len(w.key) > c.maxKey():
		return fmt.Errorf("%w: a key of %d bytes is over this cache's limit of %d", offheap.ErrSize, len(w.key), c.maxKey())
	case len(w.value) > c.maxValue:
		return fmt.Errorf("%w: a value of %d bytes is over this cache's limit of %d", offheap.ErrSize, len(w.value), c.maxValue)
	}
	w.hash, w.size = c.hash(w.key), recordSize(len(w.key), len(w.value))
	if w.size > c.maxShared {
		return c.storeSolo(w)
	}
	if c.budget.tight() {
		c.keepPace(w.size)
	}
	need, err := c.shardOf(w.hash).put(w)
	if need == 0 {
		return err
	}
	defer c.dismiss(c.admit(need))
	return c.storeSlow(w)
}

// storeSolo copies a large record into a block of its own, with no shard locked.
func (c *Cache) storeSolo(w *write) (err error) {
	if c.isBulky(w.size) {
		c.bulky.Lock()
		defer c.bulky.Unlock()
	} else {
		defer c.dismiss(c.admit(w.size + c.segment))
	}
	if w.solo, err = c.acquire(w.size, c.isBulky(w.size)); err != nil {
		return err
	}
	defer func() { c.budget.free(w.solo) }()
	record(w.solo.addr).write(w.key, w.value, w.deadline)
	return c.storeSlow(w)
}

// isBulky reports whether few records of n bytes would fill the cache. Their writers
// take turns, or they would evict everything between them before one had finished.
func (c *Cache) isBulky(n int) bool { return int64(n) > c.maxBytes/256 }

// admit lets in a writer that will hold about n bytes of blocks, and returns the share
// to give to dismiss. Past a small part of the cap writers take turns, with no share: a
// crowd would evict everything for its blocks, and then each would wait for one more.
func (c *Cache) admit(n int) (share int64) {
	share = int64(n)
	if c.admitted.Add(share) <= c.budget.ceiling.Load()/32 {
		return share
	}
	c.admitted.Add(-share)
	c.crowd.Lock()
	return 0
}

func (c *Cache) dismiss(share int64) {
	if share == 0 {
		c.crowd.Unlock()
	} else {
		c.admitted.Add(-share)
	}
}

// storeSlow supplies the shard with blocks until it has taken w.
func (c *Cache) storeSlow(w *write) error {
	defer func() { c.budget.free(w.spare) }()
	s := c.shardOf(w.hash)
	for {
		need, err := s.put(w)
		if need == 0 {
			return err
		}
		c.budget.free(w.spare.take())
		c.budget.noteSegment(need)
		if w.spare, err = c.acquire(need, false); err != nil {
			s.mu.Lock()
			s.shrinkIndex() // which may have been made for this entry alone
			s.unlock()
			return err
		}
	}
}

// put stores w, or returns the size of the block that it needs in w.spare. It takes
// the lock.
func (s *shard) put(w *write) (need int, err error) {
	s.mu.Lock()
	defer s.unlock()
	if s.closed {
		return 0, errClosed
	}
	if w.flight != nil && w.flight.outdated {
		return 0, nil
	}
	if w.restored {
		if _, r := s.findFresh(w.hash, w.key); r != 0 {
			return 0, nil
		}
	}
	if at, old := s.find(w.hash, w.key); old != 0 {
		need, err = s.replace(w, at, old)
	} else {
		need, err = s.add(w)
	}
	if len(s.flights) > 0 && need == 0 && err == nil && !w.restored {
		s.outdateFlights(w.key)
	}
	return need, err
}

func (s *shard) add(w *write) (need int, err error) {
	if s.index.full() && !s.growIndex(&w.spare) {
		return s.cache.segment, nil
	}
	q := probation
	if w.standing > 0 || s.index.hasGhost(w.hash) {
		q = protected
	}
	p, need, err := s.appendWrite(w, q)
	if p == 0 {
		return need, err
	}
	s.record(p).setUses(max(w.standing-1, 0))
	s.index.insert(w.hash, p)
	return 0, nil
}

// replace gives an entry a new value, which counts as a use.
//
// An entry that has all its uses ends its probation here, without waiting for the hand.
// That gathers the hottest records on few pages, and reads miss the TLB less.
func (s *shard) replace(w *write, at slot, old record) (need int, err error) {
	was, uses := at.place(), min(old.uses()+1, maxUses)
	g := &s.segments[was.segment()]
	q := g.queue
	if old.uses() == maxUses {
		q = protected
	}
	if q == g.queue && old.size() == w.size && g.pins == 0 && !g.solo {
		old.write(w.key, w.value, w.deadline)
		old.setUses(uses)
		s.noteDeadline(g, w.deadline)
		return 0, nil
	}
	p, need, err := s.appendWrite(w, q)
	if p == 0 {
		return need, err
	}
	s.record(p).setUses(uses)
	at.moveTo(p)
	s.kill(was)
	s.checkTidy()
	return 0, nil
}

// appendWrite adds w's record to the end of q and returns its place. If that is 0 it
// needs a block, or has failed.
func (s *shard) appendWrite(w *write, q queueID) (p place, need int, err error) {
	if !s.hasFreeID() {
		return 0, 0, fmt.Errorf("%w: a shard of the cache has too many segments", offheap.ErrExhausted)
	}
	if w.solo.addr != 0 {
		p = placeAt(s.addSegment(w.solo.take(), q), 0)
		s.segments[p.segment()].solo = true
	} else {
		var ok bool
		segmentSize := s.cache.segmentFor(w.size)
		if p, ok = s.nextPlace(q, w.size, segmentSize, &w.spare); !ok {
			return 0, segmentSize, nil
		}
		s.record(p).write(w.key, w.value, w.deadline)
	}
	s.extend(p, w.size, w.deadline)
	return p, 0, nil
}
