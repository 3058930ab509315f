package tree

import (
	"fmt"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// Check recounts all that a quiet tree keeps count of, and returns the first mismatch.
func (t *Tree) Check() error {
	var sum figures
	var bytes int64
	for low, more := []byte(nil), true; more; more = len(low) > 0 {
		var h hold
		t.lock(&h, branch.Probe{Key: mem.String(low)})
		high := h.place.AppendHigh(nil)
		blobs, err := h.check(mem.String(low), mem.String(high))
		sum = sum.plus(h.figures())
		if h.leaf != &t.vacant && (t.room.transit.Load() == nil || mem.Addr(*t.room.transit.Load()) != h.addr()) {
			bytes += int64(h.size) + bookkeeping
		}
		if t.unlock(&h); err != nil {
			return fmt.Errorf("the leaf from %.40q: %w", low, err)
		}
		for _, blob := range blobs {
			sum.bytes, bytes = sum.bytes+int64(blob.Size), bytes+int64(wholePages(blob.Size))+bookkeeping
		}
		low = high
	}
	if counted := t.tally.sum(); counted != sum || t.bytes.Load() != bytes {
		return fmt.Errorf("the tree counts %+v in %d bytes, but has %+v in %d", counted, t.bytes.Load(), sum, bytes)
	}
	return nil
}

func (l *leaf) check(low, high string) (blobs []block, _ error) {
	var room ranking
	var previous string
	need, live := headerSize, 0
	for n, i := range l.rank(&Range{Endless: true}, &room) {
		s := l.slot(int(i))
		key := l.key(s)
		if key < low || high != "" && key >= high || n > 0 && key <= previous || l.comparePrefix(key) != 0 || s.head() != l.headOf(key) {
			return nil, fmt.Errorf("the key %.40q is out of place", key)
		}
		if previous = key; s.live() {
			need, live = need+slotSize+l.record(s).size(), live+1
			if _, blob := l.record(s).value(); blob.Addr != 0 {
				blobs = append(blobs, blob)
			}
		}
	}
	if need != int(l.need) || live != int(l.live) || live == 0 && l.size != 0 || l.size > 1<<offsetBits {
		return nil, fmt.Errorf("it counts %d entries in %d of %d bytes, but has %d in %d", l.live, l.need, l.size, live, need)
	}
	return blobs, nil
}
