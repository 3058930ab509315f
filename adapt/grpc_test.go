package adapt_test

import (
	"bytes"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

const maxFrame, message = 16 << 10, 20 << 10

func TestGRPCServesOnlyMessagesOffHeap(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	p := adapt.GRPC(h.Heap)
	for _, n := range []int{0, 1, 1024, 1025, 2048, 5000, maxFrame, maxFrame + 1, 1 << 20} {
		for range 3 { // a reused buffer is zeroed too
			buf := p.Get(n)
			require.True(t, bytes.Equal(make([]byte, n), *buf), "%d bytes", n)
			require.Equal(t, n > maxFrame, h.Contains(*buf), "%d bytes", n)
			copy(*buf, bytes.Repeat([]byte{0xff}, n))
			*buf = (*buf)[:0]
			p.Put(buf)
			require.Zero(t, h.Stats().LiveBlocks)
			require.Zero(t, p.Outstanding())
		}
	}
}

func TestGRPCBoundsWhatIsDropped(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	p := adapt.GRPC(h.Heap)
	p.SetLimit(3*message + 1)
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 50 {
				p.Put(p.Get(message))
				assert.Len(t, *p.Get(message), message) // dropped
			}
		})
	}
	wg.Wait()
	assert.EqualValues(t, 3*message, h.Stats().LiveBytes)
	assert.EqualValues(t, 3*message, p.Outstanding())

	p.FreeOutstanding()
	assert.Zero(t, h.Stats().LiveBlocks)
	assert.Zero(t, p.Outstanding())
}

func TestGRPCUsesPlainSlicesWhenTheHeapIsFull(t *testing.T) {
	for _, noFallback := range []bool{false, true} {
		h := newHeap(t, offheap.Config{Limit: tinyLimit, NoFallback: noFallback})
		p := adapt.GRPC(h.Heap)
		buf := p.Get(tooBig)
		assert.Len(t, *buf, tooBig)
		assert.Zero(t, h.Stats().LiveBlocks, "dropping it must lose nothing")
		assert.Zero(t, p.Outstanding())
		p.Put(buf)
	}
}

func TestGRPCAcceptsForeignSlices(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	p := adapt.GRPC(h.Heap)
	p.Put(nil)
	for _, b := range [][]byte{nil, make([]byte, 10), make([]byte, 3000), make([]byte, message)} {
		p.Put(&b)
	}
	assert.Len(t, *p.Get(4096), 4096, "not the 3000-byte slice")
	assert.Zero(t, h.Stats().Faults)
}

func TestGRPCMisuseIsAFault(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	p := adapt.GRPC(h.Heap)
	buf := p.Get(message)
	interior := (*buf)[message-4096:]
	p.Put(&interior)
	h.takeFault(t, offheap.ErrInvalidFree)
	assert.EqualValues(t, message, p.Outstanding())
	p.Put(buf)
	p.Put(buf)
	h.takeFault(t, offheap.ErrDoubleFree)
	assert.Zero(t, p.Outstanding())
}

func TestGRPCNeverPoolsAStaleBlock(t *testing.T) {
	const size = 32 << 10 // also the size of a tier on the Go heap
	h := newHeap(t, offheap.Config{})
	p := adapt.GRPC(h.Heap)
	stale := p.Get(size)
	p.Put(stale)
	require.NoError(t, h.Close())
	p.Put(stale)
	assert.NotSame(t, stale, p.Get(size))
}

func TestGRPCPoolsEverySizeOnTheGoHeap(t *testing.T) {
	p := adapt.GRPC(newHeap(t, offheap.Config{}).Heap)
	p.SetLimit(0)
	for _, n := range []int{1025, message, 1 << 20, 1<<20 + 1, 3 << 20} {
		reused := false
		for try := 0; try < 50 && !reused; try++ { // a sync.Pool may drop anything
			first := p.Get(n)
			(*first)[0], (*first)[n-1] = 1, 1
			p.Put(first)
			second := p.Get(n)
			reused = first == second
			require.True(t, bytes.Equal(make([]byte, n), *second), "%d bytes", n)
		}
		assert.True(t, reused, "%d bytes", n)
	}
}

func TestGRPCStopsLendingToAProgramThatDropsBuffers(t *testing.T) {
	const size = 256 << 10
	h := newHeap(t, offheap.Config{})
	p := adapt.GRPC(h.Heap)
	lends := func() bool {
		runtime.GC()
		buf := p.Get(size)
		defer p.Put(buf)
		return h.Contains(*buf)
	}

	held := make([]*[]byte, 32)
	for i := range held {
		held[i] = p.Get(size)
	}
	kept := *held[0]
	kept[0] = 7
	for range 3 {
		require.True(t, lends(), "buffers in use are not lost")
	}

	clear(held[:16]) // 4 MiB
	require.Eventually(t, func() bool { return !lends() }, 20*time.Second, time.Millisecond)
	assert.EqualValues(t, 32*size, h.Stats().LiveBytes, "a slice may outlive its buffer")
	assert.EqualValues(t, 7, kept[0])

	p.Put(&kept) // so it was not lost after all
	assert.True(t, lends())

	for _, buf := range held[16:] {
		p.Put(buf)
	}
	p.FreeOutstanding()
	assert.True(t, lends())
}
