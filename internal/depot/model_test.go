package depot

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

var smallSizes = []int{250, 1000, 4096, 20 * kib}

// A model runs random operations on a fixture.
type model struct {
	*fixture
	rand     *rand.Rand
	live     []payload.Payload
	osFailed bool // in this operation
}

func (m *model) run(seed uint64, ops int) {
	m.rand = rand.New(rand.NewPCG(seed, 0))
	for _, n := range smallSizes {
		m.depotFor(n).AddTrays(2)
		m.depotFor(n).OpenTrays()
	}
	for i := range ops {
		m.osFailed = false
		size := smallSizes[m.rand.IntN(len(smallSizes))]
		switch op, filling := m.rand.IntN(16), 4*i/ops%2 == 0; {
		case len(m.live) == 0 || op < 2 || op < 7 && filling:
			m.allocate(m.depotFor(size), size-m.rand.IntN(8))
		case op < 8 && filling:
			n := 1 + m.rand.IntN(80*kib)
			m.allocate(&m.depots[RunClassOf(n, m.pages.PageSize())], n)
		case op < 11:
			m.release(m.pick())
		case op < 13:
			m.reshape(m.pick())
		default:
			m.trade(m.depotFor(size))
		}
		if i%16 == 0 || m.osFailed {
			m.check()
		}
	}
}

// pick takes a live block out of the model.
func (m *model) pick() payload.Payload {
	i := m.rand.IntN(len(m.live))
	p := m.live[i]
	m.live = slices.Delete(m.live, i, i+1)
	require.True(m.t, p.Intact())
	return p
}

func (m *model) keep(addr uintptr, n, dirty int) {
	b := mem.Bytes(addr, n)
	require.True(m.t, payload.IsZero(b[min(dirty, n):]))
	m.live = append(m.live, payload.Fill(b, m.rand.Uint64()))
}

// served reports whether a request succeeded. It must fail if refusal is set, and may
// otherwise fail only with the OS.
func (m *model) served(refusal, err error) bool {
	if refusal != nil {
		require.ErrorIs(m.t, err, refusal)
	} else if !m.osFailed {
		require.NoError(m.t, err)
	}
	return err == nil
}

func (m *model) allocate(d *Depot, n int) {
	if d.class.Small() && m.rand.IntN(2) == 0 {
		if addr := d.FromTray(m.rand.IntN(2), n, header.Live); addr != 0 {
			m.keep(addr, n, n)
			return
		}
	}
	refusal := d.Refusal(n)
	if addr, dirty, err := d.Alloc(n, header.Live); m.served(refusal, err) {
		m.keep(addr, n, dirty)
	}
}

func (m *model) release(p payload.Payload) {
	addr := mem.Addr(p.Data)
	if m.rand.IntN(2) == 0 || !m.depotAt(addr).ToTray(m.rand.IntN(2), addr, header.Live) {
		m.free(addr)
	}
}

// reshape resizes a run, and moves a small block to a denser slab.
func (m *model) reshape(p payload.Payload) {
	addr, n := mem.Addr(p.Data), 1+m.rand.IntN(160*kib)
	d := m.depotAt(addr)
	if d.class.Small() {
		held := m.held()
		to, err := d.Denser(addr)
		require.True(m.t, err == nil && m.held() <= held)
		if to != 0 {
			from, into := m.pages.SpanAt(addr), m.pages.SpanAt(to)
			require.True(m.t, from != into && (into.Rank >= from.Rank || into.Rank == rankFull))
			m.free(addr)
			m.keep(to, len(p.Data), len(p.Data))
			return
		}
	} else if dirty, ok := d.ResizeRun(addr, header.Live, header.Live, n, &m.depots[RunClassOf(n, m.pages.PageSize())]); ok {
		require.True(m.t, p.Starts(p.Data[:min(n, len(p.Data))]))
		m.keep(addr, n, dirty)
		return
	}
	m.live = append(m.live, p)
}

// trade does what a cache or the heap's upkeep would.
func (m *model) trade(d *Depot) {
	cached := &m.cached[d.class].Blocks
	cut := m.rand.IntN(len(*cached) + 1)
	switch op := m.rand.IntN(8); op {
	case 0:
		require.NoError(m.t, errors.Join(d.Thin(), d.Flush()))
	case 1, 2:
		require.NoError(m.t, d.Return((*cached)[:cut]))
		*cached = (*cached)[cut:]
	case 3, 4:
		require.NoError(m.t, d.Give((*cached)[:cut]))
		*cached = (*cached)[cut:]
	default:
		refusal := d.Refusal(1)
		if batch, err := d.Take(make([]uintptr, 1+m.rand.IntN(d.class.BatchLen()))); m.served(refusal, err) {
			*cached = append(*cached, batch...)
		}
	}
}

func (m *model) check() {
	blocks, bytes := m.audit()
	for _, p := range m.live {
		blocks, bytes = blocks-1, bytes-int64(len(p.Data))
	}
	require.True(m.t, blocks == 0 && bytes == 0, "the depots have %d blocks and %d bytes too many", blocks, bytes)
}

func (m *model) close() {
	m.os.FailWhen(nil)
	for len(m.live) > 0 {
		m.release(m.pick())
	}
	for _, n := range smallSizes {
		d := m.depotFor(n)
		require.NoError(m.t, errors.Join(d.Give(m.cached[d.class].Blocks), d.Flush()))
		require.Zero(m.t, d.Stats().Sparse)
	}
	require.Zero(m.t, m.held())
	require.NoError(m.t, m.pages.Close())
}

func TestOperations(t *testing.T) {
	ops := 3000
	if testing.Short() {
		ops = 400
	}
	for _, page := range pageSizes {
		memory := fakeos.NewMemory(16*mib, page)
		memory.MaxReserve = mib
		for _, limit := range []int64{256 * kib, 2 * mib, 8 * mib} {
			t.Run(fmt.Sprint(page, "/", limit), func(t *testing.T) {
				m := model{fixture: newFixtureOn(t, limit, memory)}
				m.run(uint64(limit), ops)
				m.close()
			})
		}
	}
}

func TestEachOSCallFailsInTurn(t *testing.T) {
	memory := fakeos.NewMemory(4*mib, pages.Grain)
	memory.MaxReserve = mib
	for nth, reached := 1, true; reached; nth++ {
		m, calls := model{fixture: newFixtureOn(t, 384*kib, memory)}, 0
		m.os.FailWhen(func(string, uintptr) bool {
			calls++
			refuse := calls >= nth && calls < nth+4 // the page heap tries again
			m.osFailed = m.osFailed || refuse
			return refuse
		})
		m.run(1, 120)
		m.close()
		reached = calls >= nth
	}
}

// The limit holds one slab, with a block for each goroutine and one more.
func TestGoroutinesThatRaceForTheLastSlabAreAllServed(t *testing.T) {
	const n, goroutines = 700, 4
	f := newFixture(t, pages.Grain)
	d := f.depotFor(n)
	var users sync.WaitGroup
	for range goroutines {
		users.Go(func() {
			for range 3000 {
				addr, _, err := d.Alloc(n, header.Live)
				if !assert.NoError(t, err) {
					return
				}
				assert.NoError(t, d.Refusal(n), "the slab has a block to spare")
				assert.Equal(t, OK, verdict(d.Free(addr, header.Live, 0)))
			}
		})
	}
	users.Wait()
	f.audit()
}
