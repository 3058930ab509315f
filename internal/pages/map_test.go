package pages

import (
	"testing"

	"github.com/stretchr/testify/require"
)

// A Map reads no memory, so these spans need none.
func TestTheMapKnowsEveryGrainWithAClass(t *testing.T) {
	const leafSize, size = 1 << leafBits, 6 * Grain
	bases := []uintptr{leafSize - 2*Grain, 2 * leafSize}
	if collides := uint64(dirLen+2) * leafSize; uint64(uintptr(collides)) == collides {
		bases = append(bases, uintptr(collides))
	}
	var m Map
	var spans []*Span
	for i, base := range bases {
		s := m.newSpan(base, size, 1)
		m.cover(base, size)
		m.markEnds(s)
		m.SetClass(s, size, uint8(1+i))
		spans = append(spans, s)
	}
	for i, s := range spans {
		for addr := s.Base; addr < s.end(); addr += Grain / 2 {
			require.EqualValues(t, 1+i, m.ClassAt(addr))
			require.Same(t, s, m.SpanAt(addr))
			if leaf := m.Probe(addr); leaf.Covers(addr) {
				require.Same(t, s, leaf.Span(addr))
				require.Equal(t, m.ClassAt(addr), leaf.Class(addr))
			}
		}
		require.Zero(t, m.ClassAt(s.Base-1)|m.ClassAt(s.end()))
		m.SetClass(s, size, 0)
		require.Zero(t, m.ClassAt(s.Base)|m.ClassAt(s.end()-1))
	}
	require.Nil(t, m.SpanAt(9*leafSize))
}

func TestSpanRecordsAreReused(t *testing.T) {
	f := newFixture(t, Config{})
	for range 10 * minChunk {
		s := f.alloc(Grain)
		f.extend(s, 2*Grain)
		f.free(s)
	}
	require.Len(t, f.chunks, 1)
}

func TestVerifySeesDamage(t *testing.T) {
	for name, damage := range map[string]func(f *fixture, first, gap *Span){
		"a span's start":  func(_ *fixture, first, _ *Span) { first.Base += Grain },
		"a span's end":    func(f *fixture, first, gap *Span) { f.mark(first.end()-Grain, gap) },
		"a stale class":   func(f *fixture, _, gap *Span) { f.SetClass(gap, Grain, 1) },
		"a lost span":     func(f *fixture, _, gap *Span) { f.idle.remove(gap) },
		"a bucket's bit":  func(f *fixture, _, _ *Span) { f.idle.filled[3] = 1 },
		"the idle bytes":  func(f *fixture, _, _ *Span) { f.usage.Idle++ },
		"the bytes held":  func(f *fixture, _, _ *Span) { f.held.Add(1) },
		"the limit":       func(f *fixture, _, _ *Span) { f.cfg.Limit = unit },
		"a span too many": func(f *fixture, first, _ *Span) { delete(f.contents, first) },
	} {
		f := newFixture(t, Config{})
		first := f.lay("uiu")
		f.check()
		damage(f, first, f.after(first))
		require.Error(t, f.Verify(f.heldBytes()), name)
	}
}
