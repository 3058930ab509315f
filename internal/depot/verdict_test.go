package depot

import (
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

func TestFreeRefusesAllButTheStartOfAnOwnedBlock(t *testing.T) {
	for _, n := range []int{100, 40 * kib} {
		f := newFixture(t, 0)
		d := f.depotFor(n)
		require.NoError(t, d.Prealloc(n, 3)) // so that a free run keeps its class
		live, freed := f.alloc(n), f.alloc(n)
		f.free(freed)
		for addr, want := range map[uintptr]Verdict{live + 1: Interior, live + 16: Interior, live + 32: Interior, freed: AlreadyFree, f.alloc(1): NoBlock} {
			require.Equal(t, want, verdict(d.Inspect(addr, header.Live)))
			require.Equal(t, want, verdict(d.Free(addr, header.Live, 0)))
		}
		require.Equal(t, OtherOwner, verdict(d.Free(live, Pooled(MaxPools-1), 0)))
		f.audit()
		f.free(live)
	}
}

func TestAnAlignedBlockIsKnownOnlyByWhereItWasHandedOut(t *testing.T) {
	f := newFixture(t, 0)
	for align := 32; align <= pages.Grain; align *= 2 {
		for range 5 {
			d := f.depotFor(64 + align - header.Size)
			addr, _, err := d.Alloc(64, Aligned(align, header.Live))
			require.NoError(t, err)
			start := Pad(f.key, addr, align)
			require.Equal(t, mem.RoundUp(addr, uintptr(align)), start)
			require.Equal(t, start-addr, Padding(f.key, start))
			require.True(t, StartsAt(addr, Aligned(align, header.Live), header.Live, start))
			require.False(t, StartsAt(addr, Aligned(align, header.Live), header.Live, start+uintptr(align)) || StartsAt(addr, Pooled(0), header.Live, start))

			require.Equal(t, addr == start, verdict(d.Inspect(addr, header.Live)) == OK)
			require.Equal(t, OtherOwner, verdict(d.Inspect(start, Pooled(0))))
			require.True(t, d.SetLen(start, header.Live, 60))
			b, v := d.Inspect(start, header.Live)
			require.Equal(t, OK, v)
			require.Equal(t, Block{Addr: start, ID: b.ID, Len: 60, Cap: d.class.Size() - int(start-addr), Align: align, State: Aligned(align, header.Live)}, b)
		}
	}
	f.audit()
}

func TestNoHeaderIsReadFromThePageBefore(t *testing.T) {
	require.True(t, HasHeader(pages.Grain+header.Size))
	require.False(t, HasHeader(pages.Grain) || HasHeader(pages.Grain+header.Size+8))
}

func TestHiddenAndExternalBlocksAreCountedApart(t *testing.T) {
	f := newFixture(t, 0)
	d := f.depotFor(100)
	require.NoError(t, d.Prealloc(100, 10))
	hidden, _, err := d.Alloc(100, Hidden)
	require.NoError(t, err)
	f.alloc(99)
	d.CountExternal(98)
	d.CountExternal(97)
	d.ResizeExternal(2)
	d.CountExternal(-98)
	d.CountFailed()
	require.Equal(t, Stats{
		Mapped: Tally{Counts{Allocs: 1}, 99}, External: Tally{Counts{Allocs: 2, Frees: 1}, 99},
		Visits: 4, Peak: 3, Largest: 99, Usable: 9, Failed: 1,
	}, d.Stats())
	require.Equal(t, OK, verdict(d.Free(hidden, Hidden, 0)))
	require.EqualValues(t, 10, d.Stats().Usable)
	f.audit()
}

func TestDamageToOneByteMakesNoValidState(t *testing.T) {
	d := Depot{accounts: new(atomic.Int32)}
	require.False(t, d.valid(Accounted(0)), "there has been no account")
	d.accounts.Store(MaxAccounts)
	for _, s := range []header.State{header.Free, Accounted(0), Aligned(AccountAlign, Accounted(MaxAccounts-1))} {
		require.True(t, d.valid(s))
		for shift := 0; shift < 32; shift += 8 {
			for delta := header.State(1); delta < 256; delta++ {
				require.False(t, d.valid(s+delta<<shift) || d.valid(s-delta<<shift), "%#x, %d<<%d", s, delta, shift)
			}
		}
	}
}
