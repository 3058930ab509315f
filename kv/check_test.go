package kv

import (
	"fmt"
	"slices"
)

// Check recounts all that a quiet cache keeps count of, and returns the first mismatch.
func (c *Cache) Check() error {
	c.background.Lock()
	defer c.background.Unlock()
	var total census
	for i := range c.shards {
		if err := c.shards[i].check(&total); err != nil {
			return fmt.Errorf("shard %d: %w", i, err)
		}
	}
	b := &c.budget
	counted := census{b.used.Load(), b.stranded.Load(), [queues]int64{c.queued[probation].Load(), c.queued[protected].Load()}}
	if total != counted || total.used > b.capacity {
		return fmt.Errorf("the blocks come to %+v, but the counts are %+v, and the capacity is %d", total, counted, b.capacity)
	}
	return nil
}

type census struct {
	used, stranded int64
	queued         [queues]int64
}

func (s *shard) check(total *census) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	total.used += int64(len(s.index.pages)) * footprint(s.cache.segment)
	var queued []segmentID
	for q := range queues {
		for id := s.queues[q].oldest; id != 0; id = s.segments[id].newer {
			queued = append(queued, id)
			total.queued[q] += int64(s.segments[id].size)
		}
	}

	var records int
	var live, dead int64
	for i, g := range s.segments {
		if g.addr == 0 {
			continue
		}
		id := segmentID(i)
		total.used += footprint(g.size)
		if g.live == 0 {
			total.stranded += footprint(g.size)
		}
		if slices.Contains(queued, id) != (g.live > 0) || g.live == 0 && g.pins == 0 || g.start > g.end || g.end > g.size {
			return fmt.Errorf("segment %d is %+v", id, g)
		}
		found, sound := 0, true
		s.walk(id, func(p place, r record) {
			key, _ := r.contents()
			at, _ := s.find(s.cache.hashOf(r), string(key))
			sound = sound && at.bucket != nil && at.place() == p && r.deadline() >= g.expiry
			found += r.size()
			records++
		})
		if !sound || found != g.live {
			return fmt.Errorf("segment %d is %+v, and has %d live bytes; indexed and in time: %v", id, g, found, sound)
		}
		live, dead = live+int64(g.live), dead+int64(g.dead())
	}
	if records != s.index.count || live != s.live || dead != s.dead {
		return fmt.Errorf("%d records, %d live and %d dead bytes are counted as %d, %d and %d", records, live, dead, s.index.count, s.live, s.dead)
	}
	return nil
}

// Overrun changes the byte after key's record.
func (c *Cache) Overrun(key string) {
	h := c.hash(key)
	_, r := c.shardOf(h).find(h, key)
	r.bytes(r.size(), 1)[0]++
}

// Stall locks every shard until resume is called.
func (c *Cache) Stall() (resume func()) {
	for i := range c.shards {
		c.shards[i].mu.Lock()
	}
	return func() {
		for i := range c.shards {
			c.shards[i].mu.Unlock()
		}
	}
}
