package adapt

import (
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

// defaultProxySize is the size of the buffer that a ReverseProxy with no pool makes.
const defaultProxySize = 32 << 10

// A ProxyPool is a [net/http/httputil.BufferPool]. It is safe for concurrent use.
//
// A proxy puts its buffer back as soon as the response is copied, so the
// ResponseWriter and the upstream body must not keep the slices that they are
// given, as io.Writer and io.Reader already require.
type ProxyPool struct {
	heap *offheap.Heap
	size int
}

// ReverseProxy returns a pool of copy buffers of size bytes, taken from h. A size of 0
// means 32 KiB. It panics with [offheap.ErrSize] if size is negative or impossibly large.
func ReverseProxy(h *offheap.Heap, size int) *ProxyPool {
	if size < 0 || size > mem.MaxSize {
		panic(fmt.Errorf("adapt: proxy buffers of %d bytes: %w", size, offheap.ErrSize))
	}
	if size == 0 {
		size = defaultProxySize
	}
	return &ProxyPool{heap: h, size: size}
}

// Get returns a buffer, which is not zeroed. If the heap refuses, the buffer
// comes from the Go heap, and is at most 32 KiB.
func (p *ProxyPool) Get() []byte {
	b, err := p.heap.AllocRaw(p.size)
	if err != nil {
		return make([]byte, min(p.size, defaultProxySize))
	}
	return track(p.heap, b)
}

// Put gives back a buffer from Get. It ignores slices that did not come from the heap.
func (p *ProxyPool) Put(b []byte) { release(p.heap, p.heap, b) }
