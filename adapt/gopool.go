package adapt

import (
	"math/bits"
	"sync"

	"github.com/offheap/offheap/internal/mem"
)

const (
	// The tiers are of 2 KiB to 1 MiB. gRPC never puts back 1 KiB or less.
	minGoShift = 11
	maxGoShift = 20

	// goPageSize is what the runtime rounds a large object up to anyway.
	goPageSize = 8 << 10
)

// A goPool recycles buffers, as *[]byte, on the Go heap, where losing one costs nothing.
type goPool struct {
	tiers [maxGoShift - minGoShift + 1]sync.Pool // tier i has capacity 1<<(minGoShift+i)
	large sync.Pool                              // any capacity beyond the tiers
}

// shelf returns the pool for buffers of n bytes, or nil if they are not pooled, and
// the capacity that a new one has.
func (p *goPool) shelf(n int) (shelf *sync.Pool, capacity int) {
	switch shift := bits.Len(uint(n - 1)); {
	case n <= 1<<(minGoShift-1):
		return nil, n
	case shift > maxGoShift:
		return &p.large, max(n, mem.RoundUp(n, goPageSize)) // n, should that overflow
	default:
		return &p.tiers[shift-minGoShift], 1 << shift
	}
}

// get returns n zeroed bytes.
func (p *goPool) get(n int) *[]byte {
	shelf, capacity := p.shelf(n)
	if shelf != nil {
		// One that is too small is let go, so the large buffers come to fit the messages.
		if buf, ok := shelf.Get().(*[]byte); ok && cap(*buf) >= n {
			*buf = (*buf)[:n]
			clear(*buf)
			return buf
		}
	}
	b := make([]byte, n, capacity)
	return &b
}

// put keeps buf for reuse, if get could have made it.
func (p *goPool) put(buf *[]byte) {
	if shelf, capacity := p.shelf(cap(*buf)); shelf != nil && capacity == cap(*buf) {
		shelf.Put(buf)
	}
}
