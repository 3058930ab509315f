package quota

import (
	"slices"
	"sync/atomic"
)

// How spare moves between counters and shards. Everything here needs the tree's lock.

// warmVisits is how many calls a counter serves under the lock before processors get shards.
const warmVisits = 8

// charge adds n, which may be negative, to what c and its ancestors have drawn.
func (c *Counter) charge(n int64) {
	for a := c; a != nil; a = a.parent {
		a.drawn += n
		a.peak = max(a.peak, a.drawn)
	}
}

// room returns how much more c can draw without a recall.
func (c *Counter) room() int64 {
	if c.exactPeak {
		return min(c.limit, c.peak) - c.drawn
	}
	return c.limit - c.drawn
}

func (c *Counter) awaited() bool {
	return c != nil && (c.waiters > 0 || c.parent.awaited())
}

// spare returns about what the shards under c hold.
func (c *Counter) spare() (n int64) {
	n = c.brim.Load().spare()
	for _, s := range c.open {
		n += s.peekSpare()
	}
	for _, child := range c.stocked {
		n += child.spare()
	}
	return n
}

// recall shuts every shard and brim under c, which leaves drawn equal to the use.
func (c *Counter) recall() {
	c.shutBrim()
	for len(c.open) > 0 {
		c.shutShard(c.open[len(c.open)-1])
	}
	for len(c.stocked) > 0 {
		c.stocked[len(c.stocked)-1].recall()
	}
	if c.parent != nil {
		c.parent.stocked.remove(c)
	}
}

func (c *Counter) shutShard(s *Shard) {
	c.charge(-max(atomic.SwapInt64(&s.spare, shut), 0))
	c.open.remove(s)
	s.streak = 0
}

// restock follows a call that the caller's shard could not serve, and that took n, or gave -n.
// It opens the shard if it may, with what suits the calls that are likely to follow.
func (c *Counter) restock(own *Shard, n int64) {
	room := int64(Max)
	for a := c; a != nil; a = a.parent {
		if room = min(room, a.room()); room < 0 || a.waiters > 0 || a.closed {
			return
		}
	}
	if own == nil && c.visits <= warmVisits {
		return
	}
	s, id := c.enter(own)
	defer leave(id)
	if s == noShard {
		s = c.addShard(id)
	} else if s.dropped {
		return
	}

	// Only a recall could change the shard now, and that needs the lock.
	spare := atomic.LoadInt64(&s.spare)
	held, more := max(spare, 0), -n
	if spare != shut || n > 0 { // a shard that opens for a Give keeps what was given
		more = s.step(n)
	}
	more = min(max(more, -held), c.slack-held, room)
	c.charge(more)
	atomic.StoreInt64(&s.spare, held+more)

	c.open.add(s)
	c.noteStocked()
}

func (c *Counter) noteStocked() {
	for a := c; a.parent != nil; a = a.parent {
		a.parent.stocked.add(a)
	}
}

// addShard gives a processor its shard. Go allows a pinned goroutine to allocate, as sync.Pool does.
func (c *Counter) addShard(id int) *Shard {
	shards := slices.Clone(c.Shards())
	for len(shards) <= id {
		shards = append(shards, noShard)
	}
	shards[id] = c.newShard()
	c.shards.Store(&shards)
	return shards[id]
}

func (c *Counter) newShard() *Shard {
	return &Shard{spare: shut, slack: uint64(c.slack), plain: c.plain}
}
