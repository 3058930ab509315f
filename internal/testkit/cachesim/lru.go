package cachesim

// LRU evicts the entry that was used longest ago. Like S3FIFO, it has no overhead.
type LRU struct {
	Capacity int // bytes

	order fifo
	items map[uint32]*item
}

// Request reports whether key was cached, and if not, stores it with the given size.
func (c *LRU) Request(key uint32, size int) (hit bool) {
	if it := c.items[key]; it != nil {
		c.order.list.MoveToBack(it.element)
		return true
	}
	if c.items == nil {
		c.items = make(map[uint32]*item)
	}
	c.items[key] = &item{key: key, size: size}
	c.order.push(c.items[key])
	for c.order.bytes > c.Capacity {
		delete(c.items, c.order.pop().key)
	}
	return false
}
