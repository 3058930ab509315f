package cachesim

import "container/list"

// S3FIFO is the policy of Yang et al., "FIFO queues are all you need for cache eviction"
// (SOSP 2023), with no overhead of any kind: its capacity is all for values.
type S3FIFO struct {
	// Threshold is how many hits in the small queue promote an entry. Implementations
	// use 1 or 2.
	Threshold int
	Capacity  int // bytes

	small, main, ghost fifo
	items              map[uint32]*item
}

type item struct {
	key        uint32
	size, hits int
	queue      *fifo
	element    *list.Element
}

type fifo struct {
	list  list.List
	bytes int
}

func (q *fifo) push(it *item) {
	it.queue, it.element = q, q.list.PushBack(it)
	q.bytes += it.size
}

func (q *fifo) remove(it *item) *item {
	q.list.Remove(it.element)
	q.bytes -= it.size
	return it
}

func (q *fifo) pop() *item { return q.remove(q.list.Front().Value.(*item)) }

// Request reports whether key was cached, and if not, stores it with the given size.
func (c *S3FIFO) Request(key uint32, size int) (hit bool) {
	if c.items == nil {
		c.items = make(map[uint32]*item)
	}
	to := &c.small
	if it := c.items[key]; it != nil {
		if it.queue != &c.ghost {
			it.hits = min(it.hits+1, 3)
			return true
		}
		c.ghost.remove(it)
		to = &c.main
	}
	for c.small.bytes+c.main.bytes+size > c.Capacity {
		c.step()
	}
	c.items[key] = &item{key: key, size: size}
	to.push(c.items[key])
	return false
}

// step moves or evicts one entry.
func (c *S3FIFO) step() {
	if c.small.bytes < c.Capacity/10 && c.main.bytes > 0 {
		if it := c.main.pop(); it.hits > 0 {
			it.hits--
			c.main.push(it)
		} else {
			delete(c.items, it.key)
		}
		return
	}
	it := c.small.pop()
	if it.hits >= c.Threshold {
		it.hits = 0
		c.main.push(it)
		return
	}
	c.ghost.push(it)
	for c.ghost.bytes > c.Capacity/10*9 {
		delete(c.items, c.ghost.pop().key)
	}
}
