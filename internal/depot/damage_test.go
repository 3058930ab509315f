package depot

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// overflowInto damages the header of the block at addr.
func overflowInto(addr uintptr) { mem.Bytes(addr-header.Size, header.Size)[header.Size-1] ^= 0x55 }

func TestADamagedFreeBlockIsNeverHandedOut(t *testing.T) {
	const n = 100
	alloc := func(d *Depot) error { _, _, err := d.Alloc(n, header.Live); return err }
	for name, c := range map[string]struct {
		giveBack func(*Depot, []uintptr) error
		meet     func(*Depot) error
	}{
		"Alloc from a slab":    {(*Depot).Return, alloc},
		"Alloc from the stock": {(*Depot).Give, alloc},
		"Flush":                {(*Depot).Give, (*Depot).Flush},
		"Denser":               {(*Depot).Give, func(d *Depot) error { _, err := d.Denser(0); return err }},
		"Take":                 {(*Depot).Return, func(d *Depot) error { _, err := d.Take(make([]uintptr, 9)); return err }},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, 0)
			d := f.depotFor(n)
			f.alloc(n)
			blocks := f.take(d, 5)
			require.NoError(t, c.giveBack(d, blocks))
			damaged := blocks[4]
			overflowInto(damaged)
			require.ErrorIs(t, c.meet(d), ErrDamaged)

			usable, retired := d.Stats().Usable, d.Repair(Counts{})
			require.True(t, len(retired) == 1 && retired[0].Addr == damaged)
			require.Equal(t, usable-1, d.Stats().Usable)
			require.Equal(t, RetiredFree, verdict(d.Free(damaged, header.Live, n)))
			for range usable {
				require.NotEqual(t, damaged, f.alloc(n))
			}
			f.audit()
		})
	}
}

func TestADamagedLiveBlockIsCountedAsFreedOnce(t *testing.T) {
	const n = 100
	f := newFixture(t, 0)
	d := f.depotFor(n)
	live, freed, sound := f.alloc(n), f.alloc(n), f.alloc(n)
	f.free(freed)
	overflowInto(live)
	overflowInto(freed)
	require.Equal(t, Damaged, verdict(d.Free(live, header.Live, n)))
	census, err := d.Audit(Cached{})
	require.NoError(t, err)
	require.Equal(t, census.Damaged, d.Repair(Counts{}))
	require.EqualValues(t, 2, d.Census().Retired)
	f.audit()

	require.Equal(t, RetiredLive, verdict(d.Free(live, header.Live, n)))
	require.Equal(t, RetiredFree, verdict(d.Free(live, header.Live, n)))
	require.Equal(t, RetiredFree, verdict(d.Free(freed, header.Live, n)))
	f.free(sound)
	require.Equal(t, Tally{Counts: Counts{Allocs: 3, Frees: 3}}, d.Stats().Mapped)
	f.audit()
}

// Two frees of one block at one instant can leave it in two caches.
func TestABlockThatComesBackTwiceFreesNoLiveOne(t *testing.T) {
	f := newFixture(t, 0)
	d := f.depotFor(100)
	live, twice := f.alloc(100), f.take(d, 1)[0]
	require.ErrorIs(t, d.Return([]uintptr{twice, twice}), ErrDamaged)
	require.Empty(t, d.Repair(Counts{}))
	f.audit()
	f.free(live)

	twice = f.take(d, 1)[0]
	require.ErrorIs(t, d.Return([]uintptr{twice, twice}), ErrDamaged, "its slab has gone")
	require.Empty(t, d.Repair(Counts{}))
	f.audit()
}

func TestAuditSeesWrongBooks(t *testing.T) {
	for name, spoil := range map[string]func(d *Depot, s *pages.Span, cached *Cached){
		"a lost block":         func(_ *Depot, _ *pages.Span, c *Cached) { c.Blocks = c.Blocks[1:] },
		"a block held twice":   func(_ *Depot, _ *pages.Span, c *Cached) { c.Blocks[0] = c.Blocks[1] },
		"a cached live block":  func(_ *Depot, s *pages.Span, c *Cached) { c.Blocks[0] = s.Slab.Block(0) },
		"a cache's count":      func(_ *Depot, _ *pages.Span, c *Cached) { c.Allocs++ },
		"a list's length":      func(_ *Depot, s *pages.Span, _ *Cached) { s.Slab.Free.Len-- },
		"a list's head":        func(_ *Depot, s *pages.Span, _ *Cached) { s.Slab.Free.Head++ },
		"a rank":               func(_ *Depot, s *pages.Span, _ *Cached) { s.Rank++ },
		"the blocks given out": func(d *Depot, _ *pages.Span, _ *Cached) { d.out++ },
	} {
		f := newFixture(t, 0)
		d, s := f.depotFor(100), f.pages.SpanAt(f.alloc(100))
		cached := &f.cached[d.class]
		cached.Blocks = f.take(d, 2)
		f.free(f.alloc(100))
		f.audit()
		spoil(d, s, cached)
		_, err := d.Audit(*cached)
		require.Error(t, err, name)
	}
}
