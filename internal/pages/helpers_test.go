package pages

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

const (
	kib = 1 << 10
	mib = 1 << 20

	// unit is large enough for a small heap to commit no more than it is asked for.
	unit = 64 * kib
	// regionUnits is the size of a region, which every platform settles for on newMemory.
	regionUnits = mib / unit
)

// A fixture is a Heap, with what it must agree with.
type fixture struct {
	Heap
	t         *testing.T
	os        *fakeos.Strict
	contents  map[*Span]payload.Payload // of the used spans
	seeds     uint64
	committed int64 // by OnCommit
}

func newMemory(page int) *fakeos.Memory {
	m := fakeos.NewMemory(4*mib, page)
	m.MaxReserve = regionUnits * unit
	return m
}

func newFixture(t *testing.T, cfg Config) *fixture { return newFixtureOn(t, cfg, newMemory(Grain)) }

func newFixtureOn(t *testing.T, cfg Config, m *fakeos.Memory) *fixture {
	f := &fixture{t: t, os: fakeos.NewStrict(m), contents: map[*Span]payload.Payload{}}
	cfg.OS, cfg.OnCommit = f.os, func(delta int64) { f.committed += delta }
	f.Init(cfg)
	return f
}

func bytesOf(s *Span) []byte { return mem.Bytes(s.Base, int(s.Size)) }

// own checks a span that was just given n bytes, and fills it.
func (f *fixture) own(s *Span, n, dirty int) {
	f.t.Helper()
	require.Equal(f.t, mem.RoundUp(n, f.PageSize()), int(s.Size))
	require.True(f.t, payload.IsZero(bytesOf(s)[dirty:]), "more than %d of %d bytes are dirty", dirty, s.Size)
	f.seeds++
	f.contents[s] = payload.Fill(bytesOf(s), f.seeds)
}

func (f *fixture) alloc(n int) *Span {
	f.t.Helper()
	s, dirty, err := f.Alloc(n)
	require.NoError(f.t, err)
	f.own(s, n, dirty)
	return s
}

func (f *fixture) free(s *Span) {
	f.t.Helper()
	require.True(f.t, f.contents[s].Intact())
	delete(f.contents, s)
	f.Free(s)
}

func (f *fixture) extend(s *Span, n int) (dirty int, ok bool) {
	f.t.Helper()
	old := f.contents[s]
	dirty, ok = f.Extend(s, n)
	require.True(f.t, old.Intact() && mem.Addr(old.Data) == s.Base)
	if ok {
		f.own(s, n, dirty)
	} else {
		require.Len(f.t, old.Data, int(s.Size))
	}
	return dirty, ok
}

func (f *fixture) shorten(s *Span, n int) {
	f.t.Helper()
	f.Shrink(s, n)
	require.True(f.t, f.contents[s].Starts(bytesOf(s)))
	f.own(s, n, int(s.Size))
}

func (f *fixture) heldBytes() (n int64) {
	for _, p := range f.contents {
		n += int64(len(p.Data))
	}
	return n
}

// check compares the heap's books with the OS's and the fixture's.
func (f *fixture) check() {
	f.t.Helper()
	require.NoError(f.t, f.Verify(f.heldBytes()))
	u := f.Usage()
	require.NoError(f.t, f.os.CheckBooks(u.Reserved, u.Committed))
	require.Equal(f.t, f.committed, u.Committed)
	require.GreaterOrEqual(f.t, u.PeakCommitted, u.Committed)
}

// lay fills an empty heap with a unit for each letter of the layout: u for used, i for
// idle and dirty, r for released. It returns the first.
func (f *fixture) lay(layout string) *Span {
	f.t.Helper()
	spans := make([]*Span, len(layout))
	for i := range spans {
		spans[i] = f.alloc(unit)
		require.Equal(f.t, spans[0].Base+uintptr(i*unit), spans[i].Base)
	}
	for _, state := range "ri" {
		for i, letter := range layout {
			if letter == state {
				f.free(spans[i])
			}
		}
		if state == 'r' {
			require.NoError(f.t, f.Release(f.Usage().Idle))
		}
	}
	return spans[0]
}
