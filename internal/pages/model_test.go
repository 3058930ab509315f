package pages

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

var setups = map[string]Config{
	"plain": {},
	"limit": {Limit: 12*unit + 1},
	"step":  {HugePage: 4 * unit, Limit: 22 * unit},
	"keep":  {KeepRegions: true},
}

// A model runs random operations on a fixture.
type model struct {
	*fixture
	rand     *rand.Rand
	spans    []*Span
	osFailed bool      // in this operation
	bases    []uintptr // of all spans ever
}

func (m *model) run(seed uint64, ops int) {
	const maxSpans = 12
	m.rand = rand.New(rand.NewPCG(seed, 0))
	for range ops {
		m.osFailed = false
		i, n := m.rand.IntN(max(len(m.spans), 1)), 1+m.rand.IntN(4*unit>>m.rand.IntN(5))
		switch op := m.rand.IntN(16); {
		case len(m.spans) == 0 || op < 5 && len(m.spans) < maxSpans:
			m.tryAlloc(n)
		case op < 9:
			m.free(m.spans[i])
			m.spans = slices.Delete(m.spans, i, i+1)
		case op < 12:
			m.tryExtend(m.spans[i], int(m.spans[i].Size)+n)
		case op < 14:
			m.shorten(m.spans[i], min(n, int(m.spans[i].Size)))
		case op < 15:
			m.expectOSError(m.Release(int64(n)))
		default:
			m.expectOSError(m.Trim())
			require.True(m.t, m.osFailed || m.frozen || m.Usage().Idle == 0)
		}
		m.check()
	}
	if m.cfg.KeepRegions {
		for _, base := range m.bases {
			require.True(m.t, m.Contains(base), "memory that was handed out is unmapped")
		}
	}
}

func (m *model) expectOSError(err error) {
	require.True(m.t, err == nil || m.osFailed && errors.Is(err, fakeos.ErrRefused), "%v", err)
}

func (m *model) fitsLimit(more int) bool {
	return m.cfg.Limit == 0 || m.heldBytes()+int64(mem.RoundUp(more, m.PageSize())) <= m.cfg.Limit
}

func (m *model) tryAlloc(n int) {
	refusal := m.Refusal(n)
	s, dirty, err := m.Alloc(n)
	switch {
	case refusal != nil:
		require.ErrorIs(m.t, err, refusal)
	case !m.fitsLimit(n) && !m.frozen:
		m.t.Fatalf("Refusal lets %d bytes pass the limit", n)
	case err == nil:
		m.own(s, n, dirty)
		m.spans, m.bases = append(m.spans, s), append(m.bases, s.Base)
	case m.frozen:
		require.ErrorIs(m.t, err, ErrFrozen)
	default:
		m.expectOSError(err)
	}
}

// tryExtend expects success exactly if the memory is free and the limit allows it.
func (m *model) tryExtend(s *Span, n int) {
	r, _ := m.regionOf(s.Base)
	end := s.Base + uintptr(n)
	possible := end <= r.base+r.size && m.fitsLimit(n-int(s.Size)) &&
		!slices.ContainsFunc(m.spans, func(other *Span) bool { return other.Base > s.Base && other.Base < end })
	_, ok := m.extend(s, n)
	require.True(m.t, ok == possible || possible && (m.osFailed || m.frozen), "Extend: %v; possible: %v", ok, possible)
}

func (m *model) close() {
	m.os.FailWhen(nil)
	for _, s := range m.spans {
		m.free(s)
	}
	require.NoError(m.t, errors.Join(m.Close(), m.os.CheckBooks(0, 0)))
}

func TestOperations(t *testing.T) {
	ops := 1000
	if testing.Short() {
		ops = 100
	}
	for _, page := range []int{4 * kib, 16 * kib, 64 * kib} {
		memory := newMemory(page)
		for name, cfg := range setups {
			t.Run(fmt.Sprint(name, "/", page), func(t *testing.T) {
				m := model{fixture: newFixtureOn(t, cfg, memory)}
				m.run(uint64(page), ops)
				m.Freeze()
				m.run(1, ops/4)
				m.close()
			})
		}
	}
}

func TestEachOSCallFailsInTurn(t *testing.T) {
	ops := 80
	if testing.Short() {
		ops = 15
	}
	memory := newMemory(Grain)
	for name, cfg := range setups {
		t.Run(name, func(t *testing.T) {
			for nth, reached := 1, true; reached; nth++ {
				for _, inARow := range []int{1, 8} {
					m, calls := model{fixture: newFixtureOn(t, cfg, memory)}, 0
					m.os.FailWhen(func(string, uintptr) bool {
						calls++
						refuse := calls >= nth && calls < nth+inARow
						m.osFailed = m.osFailed || refuse
						return refuse
					})
					m.run(2, ops)
					m.close()
					reached = calls >= nth
				}
			}
		})
	}
}

func TestGoroutinesShareAHeapAtItsLimit(t *testing.T) {
	f := newFixture(t, Config{Limit: 4 * unit})
	var users sync.WaitGroup
	for id := range uint64(4) {
		users.Go(func() {
			r := rand.New(rand.NewPCG(id, 0))
			for i := range uint64(300) {
				s, dirty, err := f.Alloc(1 + r.IntN(unit))
				if err != nil {
					assert.ErrorIs(t, err, ErrLimit)
					continue
				}
				assert.True(t, payload.IsZero(bytesOf(s)[dirty:]))
				p := payload.Fill(bytesOf(s), id<<32|i)
				if dirty, ok := f.Extend(s, int(s.Size)+1+r.IntN(unit)); ok {
					assert.True(t, payload.IsZero(bytesOf(s)[dirty:]))
				}
				assert.NoError(t, f.Release(r.Int64N(unit)))
				assert.True(t, p.Intact())
				f.Shrink(s, 1)
				f.Free(s)
			}
		})
	}
	users.Wait()
	f.check()
	require.LessOrEqual(t, f.Usage().PeakCommitted, int64(4*unit))
}
