package arena_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

// A model runs random operations on an arena and checks each against what the
// documentation promises.
type model struct {
	t        *testing.T
	rng      *rand.Rand
	arena    *arena.Arena
	account  *offheap.Account // or nil
	capacity int
	maxAlign int // as a power of two

	blocks     [][]byte // block i is filled with pattern(i)
	scopes     []scope
	stale      []arena.Mark
	cleanups   int // pending; each checks that it is the latest when it runs
	used, peak int
}

type scope struct {
	mark                   arena.Mark
	blocks, cleanups, used int
}

// counts is what an arena says of itself after one step.
type counts struct{ used, remaining, peak int }

func pattern(i int) byte { return byte(i%255 + 1) }

func (m *model) run(steps int) (history []counts) {
	for range steps {
		switch op := m.rng.IntN(100); {
		case op < 65:
			m.alloc()
		case op < 77:
			m.scopes = append(m.scopes, scope{m.arena.Mark(), len(m.blocks), m.cleanups, m.used})
		case op < 85 && len(m.scopes) > 0:
			i := m.rng.IntN(len(m.scopes))
			m.goBack(i, m.scopes[i], func() { require.NoError(m.t, m.arena.Release(m.scopes[i].mark)) })
		case op < 89 && len(m.stale) > 0:
			require.ErrorIs(m.t, m.arena.Release(m.stale[m.rng.IntN(len(m.stale))]), offheap.ErrInvalidFree)
		case op < 99:
			m.addCleanup()
		default:
			m.goBack(0, scope{}, m.arena.Reset)
		}
		m.peak = max(m.peak, m.used)
		if m.account != nil {
			require.GreaterOrEqual(m.t, m.account.Used(), int64(m.used+m.arena.Remaining()))
		}
		require.Equal(m.t, m.used, m.arena.Used())
		require.Equal(m.t, m.peak, m.arena.Peak())
		if m.capacity > 0 {
			require.Equal(m.t, m.capacity-m.used, m.arena.Remaining())
		}
		history = append(history, counts{m.used, m.arena.Remaining(), m.peak})
	}
	m.goBack(0, scope{}, func() { require.NoError(m.t, m.arena.Close()) })
	return history
}

func (m *model) alloc() {
	n, align, zeroed := 1+m.rng.IntN(1<<m.rng.IntN(13)), 16, true
	if m.rng.IntN(50) == 0 {
		n = 1 + m.rng.IntN(400_000)
	}
	var b []byte
	var err error
	switch m.rng.IntN(3) {
	case 0:
		b, err = m.arena.Alloc(n)
	case 1:
		b, err = m.arena.AllocRaw(n)
		zeroed = false
	default:
		asked := 1 << m.rng.IntN(m.maxAlign+1)
		b, err = m.arena.AllocAligned(n, asked)
		align = max(asked, align)
	}

	size := mem.RoundUp(n, 16)
	if m.capacity > 0 {
		start := mem.RoundUp(m.used, align)
		if start+n > m.capacity {
			require.ErrorIs(m.t, err, offheap.ErrExhausted)
			return
		}
		m.used = min(start+size, m.capacity)
	} else {
		padding := m.arena.Used() - m.used - size // depends on the chunk's address
		require.True(m.t, padding >= 0 && padding <= align-16, "padding of %d", padding)
		m.used += padding + size
	}
	require.NoError(m.t, err)
	require.True(m.t, len(b) == n && cap(b) == n, "len %d and cap %d, not %d", len(b), cap(b), n)
	require.Zero(m.t, mem.Addr(b)%uintptr(align))
	require.True(m.t, !zeroed || all(b, 0), "not zeroed")
	require.NoError(m.t, m.arena.Free(b))
	fill(b, pattern(len(m.blocks)))
	m.blocks = append(m.blocks, b)
}

func (m *model) addCleanup() {
	m.cleanups++
	position := m.cleanups
	require.NoError(m.t, m.arena.Cleanup(func() {
		require.Equal(m.t, position, m.cleanups)
		m.cleanups--
	}))
}

// goBack checks that do returns the arena to a scope, with depth others around it.
func (m *model) goBack(depth int, to scope, do func()) {
	for i := to.blocks; i < len(m.blocks); i++ {
		require.True(m.t, all(m.blocks[i], pattern(i)), "block %d was overwritten", i)
	}
	do()
	require.Equal(m.t, to.cleanups, m.cleanups)
	for _, s := range m.scopes[depth:] {
		m.stale = append(m.stale, s.mark)
	}
	m.scopes, m.blocks, m.used = m.scopes[:depth], m.blocks[:to.blocks], to.used
}

func TestModel(t *testing.T) {
	seeds := uint64(4)
	if testing.Short() {
		seeds = 1
	}
	for _, cfg := range []arena.Config{
		{}, {ChunkSize: 1, Retain: -1}, {ChunkSize: 1000, Retain: 50_000}, {ChunkSize: 2 << 20},
		{Capacity: 5001}, {Capacity: 1 << 20},
	} {
		for seed := range seeds {
			t.Run(fmt.Sprintf("%+v/seed=%d", cfg, seed), func(t *testing.T) {
				run := func(heap offheap.Config, maxAlign int) []counts {
					h, charged := newHeap(t, heap), cfg
					if maxAlign == 12 { // so some runs have an account, and some none
						charged.Account = newAccount(t, h, offheap.AccountConfig{})
					}
					m := model{
						t: t, rng: rand.New(rand.NewPCG(seed, 0)), capacity: cfg.Capacity, maxAlign: maxAlign,
						arena: newArena(t, h, charged), account: charged.Account,
					}
					return m.run(1000)
				}
				run(offheap.Config{Limit: 256 << 10, Debug: debug.Config{Level: debug.Off}}, 12) // falls back

				// Only with a Capacity is padding the same from run to run.
				maxAlign := 12
				if cfg.Capacity == 0 {
					run(at(debug.Full), maxAlign)
					maxAlign = 4
				}
				require.True(t, slices.Equal(run(at(debug.Off), maxAlign), run(at(debug.Full), maxAlign)),
					"the counts depend on the debug level")
			})
		}
	}
}
