package pages

import (
	"math/bits"
	"math/rand/v2"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

// A Map reads no memory, so these spans need none.
func TestTheMapKnowsEveryGrainWithAClass(t *testing.T) {
	const leafSize, size = 1 << leafBits, 6 * Grain
	bases := []uintptr{leafSize - 2*Grain, 2 * leafSize}
	if collides := uint64(maxSlots+2) * leafSize; uint64(uintptr(collides)) == collides {
		bases = append(bases, uintptr(collides))
	}
	var m Map
	m.init()
	var spans []*Span
	for i, base := range bases {
		s := m.newSpan(base, size, 1)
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

func (m *Map) countLeaves() (n int) {
	dir := *m.dir.Load()
	for i := range dir {
		for l := dir[i].Load(); l != nil; l = l.older.Load() {
			n++
		}
	}
	return n
}

// A void is an OS with address space and no memory, for spans that nobody touches.
type void struct {
	OS
	next uintptr
}

func (v *void) Reserve(n uintptr) (uintptr, error) { v.next += n; return v.next - n, nil }
func (*void) Release(_, _ uintptr) error           { return nil }
func (*void) Unmap(_, _ uintptr) error             { return nil }

func newVoidHeap(t *testing.T) *Heap {
	if bits.UintSize < 64 || runtime.GOARCH == "wasm" {
		t.Skip("there is too little address space")
	}
	h := new(Heap)
	h.Init(Config{OS: &void{OS: newMemory(Grain), next: 5*mib + Grain}, OnCommit: func(int64) {}})
	return h
}

func allocSpans(t *testing.T, h *Heap, count, size int) []*Span {
	spans := make([]*Span, count)
	for i := range spans {
		var err error
		spans[i], _, err = h.Alloc(size)
		require.NoError(t, err)
	}
	return spans
}

func TestTheFastPathsFindEverySpanOfAHugeHeap(t *testing.T) {
	h := newVoidHeap(t)
	spans := append(allocSpans(t, h, 1, unit), allocSpans(t, h, 1024, 1<<30)...)
	for _, s := range spans {
		require.True(t, h.Probe(s.Base).Covers(s.Base))
	}
	require.Less(t, h.countLeaves(), 2*len(spans), "the inside of a span needs none")
	require.NoError(t, h.Verify(h.Held()))
}

func TestTheMapShrinksWithTheHeap(t *testing.T) {
	h := newVoidHeap(t)
	kept := allocSpans(t, h, 1, unit)[0]
	for _, s := range allocSpans(t, h, 1000, 10*mib) {
		h.Free(s)
	}
	require.NoError(t, h.Release(h.Usage().Idle))
	require.LessOrEqual(t, h.countLeaves(), 2*len(*h.regions.Load()), "only the ends of regions are left")
	require.NoError(t, h.Verify(h.Held()))

	require.NoError(t, h.Trim())
	require.Equal(t, 2, h.countLeaves())
	require.Same(t, kept, h.SpanAt(kept.Base))
	require.NoError(t, h.Verify(h.Held()))

	require.NoError(t, h.Close())
	require.Zero(t, h.countLeaves())
}

func TestRandomSpansKeepTheirLeaves(t *testing.T) {
	h, r := newVoidHeap(t), rand.New(rand.NewPCG(1, 2))
	spans := allocSpans(t, h, 8, unit)
	for i := range 500 {
		s, size := &spans[r.IntN(len(spans))], (1+r.IntN(16))*4*mib>>r.IntN(3)
		if _, ok := h.Extend(*s, int((*s).Size)+size); !ok || i%2 == 0 {
			h.Free(*s)
			*s = allocSpans(t, h, 1, size)[0]
		}
		if require.NoError(t, h.Release(r.Int64N(64*mib))); i%10 == 0 {
			require.NoError(t, h.Trim())
		}
		require.NoError(t, h.Verify(h.Held()))
	}
}

func TestEitherLeafOfASlotCanBeDropped(t *testing.T) {
	keys := [...]uintptr{1, 1 + maxSlots}
	for i, key := range keys {
		var m Map
		m.init()
		leaves := [...]*Leaf{m.addLeaf(keys[0]), m.addLeaf(keys[1])}
		m.dropLeaf(key)
		require.Same(t, leaves[1-i], m.Probe(1<<leafBits))
		require.Equal(t, 1, m.countLeaves())
	}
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
