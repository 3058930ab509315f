package core

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// A heapModel runs random operations on a heap, and knows what must be live.
type heapModel struct {
	t     *testing.T
	rand  *rand.Rand
	heap  *Heap
	cache *Cache

	live          []modelBlock
	bytes         int64
	allocs, fails int64
}

type modelBlock struct {
	data []byte
	seed uint64
}

func (m *heapModel) allocator() Allocator {
	if m.rand.IntN(2) == 0 {
		return m.cache
	}
	return m.heap
}

func (m *heapModel) size() int {
	if m.rand.IntN(100) == 0 {
		return logUniform(m.rand, 6<<20)
	}
	return logUniform(m.rand, 40<<10)
}

// served reports whether a request succeeded. It may fail only by exhaustion.
func (m *heapModel) served(b []byte, n int, err error) bool {
	if err != nil {
		require.ErrorIs(m.t, err, ErrExhausted)
		require.True(m.t, m.heap.cfg.NoFallback || m.heap.cfg.FallbackLimit != 0, "%v", err)
		m.fails++
		return false
	}
	if len(b) != n || cap(b) != n || mem.Addr(b)%16 != 0 {
		m.t.Fatalf("asked for %d bytes; got len %d, cap %d at %p", n, len(b), cap(b), b)
	}
	return true
}

func (m *heapModel) add(b []byte) {
	block := modelBlock{b, m.rand.Uint64()}
	payload.Fill(b, block.seed)
	m.live = append(m.live, block)
	m.bytes += int64(len(b))
}

// remove takes a random block out of the model, and checks its contents.
func (m *heapModel) remove() []byte {
	i, last := m.rand.IntN(len(m.live)), len(m.live)-1
	block := m.live[i]
	m.live[i], m.live = m.live[last], m.live[:last]
	require.True(m.t, payload.Holds(block.data, block.seed), "a live block changed")
	m.bytes -= int64(len(block.data))
	return block.data
}

func (m *heapModel) alloc() {
	var b []byte
	var err error
	n, align, zeroed := m.size(), 16, true
	switch m.rand.IntN(5) {
	case 0:
		align = 1 << m.rand.IntN(13)
		b, err = m.heap.AllocAligned(n, align)
	case 1, 2:
		b, err = m.allocator().Alloc(n)
	default:
		b, err = m.allocator().AllocRaw(n)
		zeroed = false
	}
	if m.served(b, n, err) {
		require.True(m.t, !zeroed || payload.IsZero(b), "a new block of %d bytes is not zero", n)
		require.Zero(m.t, mem.Addr(b)%uintptr(align))
		m.allocs++
		m.add(b)
	}
}

func (m *heapModel) realloc() {
	b, n := m.remove(), m.size()
	if m.rand.IntN(2) == 0 {
		n = max(1, len(b)+m.rand.IntN(33)-16) // likely to stay in place
	}
	want := bytes.Clone(b)
	resized, err := m.heap.Realloc(b, n)
	if !m.served(resized, n, err) {
		require.True(m.t, bytes.Equal(want, b))
		m.add(b)
		return
	}
	kept := min(n, len(want))
	require.True(m.t, bytes.Equal(want[:kept], resized[:kept]) && payload.IsZero(resized[kept:]), "%d to %d bytes", len(want), n)
	if mem.Addr(resized) != mem.Addr(b) {
		m.allocs++
	}
	m.add(resized)
}

func (m *heapModel) free() {
	b := m.remove()
	if len(b) > 1 && m.rand.IntN(20) == 0 {
		require.ErrorIs(m.t, m.allocator().Free(b[1+m.rand.IntN(len(b)-1):]), errs.ErrInvalidFree)
	}
	require.NoError(m.t, m.allocator().Free(b[:m.rand.IntN(len(b)+1)]))
	if m.rand.IntN(20) == 0 {
		require.Error(m.t, m.allocator().Free(b))
	}
}

func (m *heapModel) check() {
	require.NoError(m.t, m.heap.Verify())
	s := m.heap.Stats()
	live := int64(len(m.live))
	require.Equal(m.t, [...]int64{live, m.bytes, m.allocs, m.allocs - live, m.fails},
		[...]int64{s.LiveBlocks, s.LiveBytes, s.Allocs, s.Frees, s.Failed})
	if s.Limit != 0 {
		require.LessOrEqual(m.t, s.PeakCommitted, s.Limit)
	}
	for _, c := range s.Classes {
		require.LessOrEqual(m.t, c.Live, c.Peak, "class %d", c.Size)
		live -= c.Live
	}
	require.Zero(m.t, live)
}

func (m *heapModel) run(steps int) {
	m.cache = m.heap.NewCache()
	for step := range steps {
		allocShare := 25 + 30*(1-step/(steps/4)%2) // grow and shrink, twice
		switch p := m.rand.IntN(100); {
		case p < allocShare || len(m.live) == 0:
			m.alloc()
		case p < 85:
			m.free()
		case p < 99:
			m.realloc()
		case step%4 == 0:
			require.NoError(m.t, m.heap.Trim())
		case step%4 == 1:
			require.NoError(m.t, m.cache.Close())
			m.cache = m.heap.NewCache()
		default:
			m.check()
		}
	}
	for len(m.live) > 0 {
		m.free()
	}
	m.check()
}

func TestHeapAgainstModel(t *testing.T) {
	for name, cfg := range map[string]Config{
		"default":  {},
		"limit":    {Limit: 2 << 20},
		"strict":   {Limit: 2 << 20, NoFallback: true},
		"capped":   {Limit: 1 << 20, FallbackLimit: 1 << 20},
		"prealloc": {Prealloc: []Prealloc{{16, 20}, {1000, 10}, {36 << 10, 2}, {5 << 20, 1}}},
		"static":   {Prealloc: []Prealloc{{16, 20}, {36 << 10, 2}}, Headroom: 2 << 20, NoFallback: true},
		"eager":    {Headroom: 1 << 20, ReleaseAfter: time.Millisecond},
		"huge":     {HugePages: true, Limit: 9 << 20},
	} {
		for seed := range uint64(2) {
			t.Run(fmt.Sprintf("%s/seed=%d", name, seed), func(t *testing.T) {
				m := heapModel{t: t, rand: rand.New(rand.NewPCG(seed, 1)), heap: testHeap(t, cfg)}
				m.run(scaled(6000))
			})
		}
	}
}
