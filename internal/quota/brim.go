package quota

import "sync/atomic"

// A brim serves a counter that stays near a limit, as a cache's does, where each refusal would otherwise
// take the lock and recall the shards. It is one word that all processors share, and holds all the room
// that the refuser has. So it can refuse exactly, by one load.
//
//	while a brim is open, its refuser's drawn = limit, and nothing else under the refuser is open
type brim struct {
	word  atomic.Int64 // spare<<depthBits | how far up the refuser is, or 0 while it is shut
	most  atomic.Int64 // spare beyond which the counter is no longer near the limit
	below atomic.Int64 // the least room, beyond the spare, in the counters under the refuser
	_     [40]byte     // every call writes the word
}

const (
	depthBits = 8
	depthMask = 1<<depthBits - 1 // the counter itself is 1
)

// take answers a Take if the brim is open. The refuser is at the given depth, or is none if that is 0.
func (b *brim) take(n int64) (depth int, answered bool) {
	for word := b.word.Load(); word != 0; word = b.word.Load() {
		if short := n - word>>depthBits; short > b.below.Load() {
			return 0, false // a nearer counter has no room either
		} else if short > 0 {
			return int(word & depthMask), true
		}
		if b.word.CompareAndSwap(word, word-n<<depthBits) {
			return 0, true
		}
	}
	return 0, false
}

func (b *brim) give(n int64) bool {
	for word := b.word.Load(); word != 0 && word>>depthBits+n <= b.most.Load(); word = b.word.Load() {
		if b.word.CompareAndSwap(word, word+n<<depthBits) {
			return true
		}
	}
	return false
}

func (b *brim) spare() int64 {
	if b == nil {
		return 0
	}
	return b.word.Load() >> depthBits
}

// ancestor returns the counter at a brim's depth.
func (c *Counter) ancestor(depth int) *Counter {
	for range depth - 1 {
		c = c.parent
	}
	return c
}

// The methods below need the tree's lock.

// openBrim follows a refusal, and so a recall of all that is under the refuser. It reports
// whether it could give c all of the refuser's room.
func (c *Counter) openBrim(refuser *Counter) bool {
	room, most, depth := refuser.room(), min(c.slack, refuser.limit/64), 0
	below := int64(Max)
	for a, up := c, 1; a != nil; a, up = a.parent, up+1 {
		if a.room() < room || a.waiters > 0 || a.closed {
			return false
		}
		if a == refuser {
			depth = up
		} else if depth == 0 {
			below = min(below, a.room()-room)
		}
	}
	if c.exactPeak || refuser.exactPeak || room < 0 || room > most || depth > depthMask {
		return false
	}
	b := c.brim.Load()
	if b == nil {
		b = new(brim)
		c.brim.Store(b)
	}
	c.charge(room)
	refuser.brimful, c.brimOf = c, refuser
	b.most.Store(most)
	b.below.Store(below)
	b.word.Store(room<<depthBits | int64(depth))
	c.noteStocked()
	return true
}

func (c *Counter) shutBrim() {
	if c.brimOf != nil {
		c.charge(-(c.brim.Load().word.Swap(0) >> depthBits))
		c.brimOf.brimful, c.brimOf = nil, nil
	}
}

// shutBrimsAbove comes before any change in the room of c and its ancestors.
func (c *Counter) shutBrimsAbove() {
	for a := c; a != nil; a = a.parent {
		if a.brimful != nil {
			a.brimful.shutBrim()
		}
	}
}
