package adapt

import (
	"runtime"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/mem"
)

const (
	// grpcMaxFrame is the largest HTTP/2 frame that gRPC accepts, and so the
	// largest buffer that it reads from the network into.
	grpcMaxFrame = 16 << 10

	defaultGRPCLimit = 64 << 20

	// Lending stops once 1/grpcLossShare of the limit, and at least minGRPCLoss, is lost.
	grpcLossShare = 16
	minGRPCLoss   = 1 << 20
)

// A GRPCPool is a mem.BufferPool for google.golang.org/grpc. It is safe for
// concurrent use. Install it with experimental.SetDefaultBufferPool, in init, and
// also give each server the option experimental.BufferPool.
//
// It helps a service whose messages are over 16 KiB and whose calls usually finish.
// Smaller buffers, which include every frame read from the network, stay on the Go heap.
//
// gRPC does not put every buffer back, above all when streams are cancelled. The pool
// cannot tell whether such a buffer is still in use, so it cannot free it. Two limits
// keep that loss small, and [GRPCPool.SetLimit] changes both:
//
//   - At most 64 MiB of buffers are off heap at once. Further ones are pooled on the Go heap.
//   - Once a collection shows that gRPC has dropped a sixteenth of that limit, and at
//     least 1 MiB, all new buffers are pooled on the Go heap, as gRPC's own pool does.
//
// As with any other pool, a codec or interceptor must not use a buffer's bytes after
// freeing it.
type GRPCPool struct {
	heap   *offheap.Heap
	onHeap goPool

	mu    sync.Mutex
	loans map[uintptr]*loan // by address
	lent  int64             // the sum of their sizes, and of allocations under way
	lost  int64             // the sum of the sizes of those that are lost
	limit int64
}

// A loan is a block that gRPC has not put back.
type loan struct {
	block []byte
	watch runtime.Cleanup // on the pointer that gRPC was given
	lost  bool            // that pointer has been collected
}

// GRPC returns a gRPC buffer pool that takes message buffers from h.
func GRPC(h *offheap.Heap) *GRPCPool {
	return &GRPCPool{heap: h, loans: make(map[uintptr]*loan), limit: defaultGRPCLimit}
}

// Get returns a zeroed buffer of the given length. If the heap refuses, the
// buffer comes from the Go heap.
func (p *GRPCPool) Get(length int) *[]byte {
	if length > grpcMaxFrame {
		if buf := p.lend(length); buf != nil {
			return buf
		}
	}
	return p.onHeap.get(length)
}

// Put gives back a buffer from Get, which may have been shortened. It also accepts nil,
// and slices that came from elsewhere.
func (p *GRPCPool) Put(buf *[]byte) {
	if buf == nil {
		return
	}
	b := *buf
	if !p.heap.Contains(b) {
		p.onHeap.put(buf)
		return
	}
	// A second Put must still name the block, to raise a fault. If the heap has let
	// the memory go by then, it must not pass for a buffer worth pooling.
	*buf = b[:0:1]
	p.mu.Lock()
	p.settle(p.loans[mem.Addr(b)])
	p.mu.Unlock()
	_ = p.heap.Free(b) // the heap counts and reports a refusal
}

// SetLimit sets the most bytes of buffers that may be off heap at once, which is also
// the most that gRPC can lose. With 0 or less, every new buffer is on the Go heap.
func (p *GRPCPool) SetLimit(bytes int64) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.limit = bytes
}

// Outstanding returns the bytes of off-heap buffers that gRPC has not put back. When no
// call is in progress, those are the buffers that it has dropped.
func (p *GRPCPool) Outstanding() int64 {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.lent
}

// FreeOutstanding frees every block that gRPC has not put back, so that the heap
// can be closed. Call it only when none can be in use: after every server and client
// connection that used the pool has stopped, and every handler has returned.
func (p *GRPCPool) FreeOutstanding() {
	p.mu.Lock()
	var blocks [][]byte
	for _, l := range p.loans {
		blocks = append(blocks, l.block)
		p.settle(l)
	}
	p.mu.Unlock()

	for _, b := range blocks {
		defer p.heap.Free(b) //nolint:errcheck // the heap tells OnFault, and the rest are freed if that panics
	}
}

// lend allocates a block of n bytes, or returns nil if the limit or the heap forbids it.
func (p *GRPCPool) lend(n int) *[]byte {
	if !p.reserve(int64(n)) {
		return nil
	}
	var l *loan
	defer func() { // also if OnFault panics
		p.mu.Lock()
		defer p.mu.Unlock()
		if l == nil {
			p.lent -= int64(n)
		} else {
			p.loans[mem.Addr(l.block)] = l
		}
	}()

	// No fallback block: one that gRPC dropped would be held for ever, where a plain
	// slice is collected.
	b, err := bridge.Heap(p.heap).TryAlloc(n) // unlocked, since it may call the OS or OnFault
	if err != nil {
		return nil
	}
	if !p.heap.Contains(b) { // under debug.Config.GoHeap
		_ = p.heap.Free(b) // cannot fail: b is live and untouched
		return nil
	}
	mem.Zero(b)
	buf := new(b)
	l = &loan{block: b}
	l.watch = runtime.AddCleanup(buf, p.writeOff, l)
	return buf
}

func (p *GRPCPool) reserve(n int64) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.limit < n || p.limit-n < p.lent || p.lost >= max(p.limit/grpcLossShare, minGRPCLoss) {
		return false
	}
	p.lent += n
	return true
}

// writeOff counts l as lost, unless it has been settled.
func (p *GRPCPool) writeOff(l *loan) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.loans[mem.Addr(l.block)] == l {
		l.lost = true
		p.lost += int64(len(l.block))
	}
}

// settle strikes l, which may be nil, off the loans. It needs mu.
func (p *GRPCPool) settle(l *loan) {
	if l == nil {
		return
	}
	l.watch.Stop()
	delete(p.loans, mem.Addr(l.block))
	p.lent -= int64(len(l.block))
	if l.lost {
		p.lost -= int64(len(l.block))
	}
}
