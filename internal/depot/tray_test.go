package depot

import (
	"runtime"
	"sync"
	"testing"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// fullWithTrays returns a depot with two open trays, and the blocks of n bytes that fill
// the one slab that its heap has room for.
func fullWithTrays(t *testing.T, n int) (*fixture, *Depot, []uintptr) {
	f := newFixture(t, pages.Grain)
	d := f.depotFor(n)
	d.AddTrays(2)
	d.OpenTrays()
	return f, d, f.fillSlabs(n, 1)[0]
}

func TestTraysAndSpansTakeWholeCacheLines(t *testing.T) {
	if unsafe.Sizeof(uintptr(0)) < 8 {
		t.Skip("they are laid out for 64 bits")
	}
	require.Zero(t, unsafe.Sizeof(tray{})%128)
	require.Zero(t, unsafe.Sizeof(pages.Span{})%128)
}

func TestATrayTakesOnlyWhatFreeWould(t *testing.T) {
	const n = 100
	f := newFixture(t, 0)
	d := f.depotFor(n)
	blocks, other := f.fillSlabs(n, 1)[0], f.alloc(2*n)
	b := blocks[1]
	require.False(t, d.ToTray(0, b, header.Live), "there is none")
	d.AddTrays(2)
	require.False(t, d.ToTray(0, b, header.Live), "they start out closed")

	d.OpenTrays()
	require.Zero(t, d.FromTray(0, n, header.Live))
	require.False(t, d.ToTray(0, b, Pooled(0)))
	require.False(t, d.ToTray(0, b+header.Size, header.Live))
	require.False(t, d.ToTray(0, other, header.Live))
	require.True(t, d.ToTray(0, b, header.Live))
	require.False(t, d.ToTray(1, b, header.Live))
	require.Equal(t, AlreadyFree, verdict(d.Free(b, header.Live, 0)))
	require.EqualValues(t, len(blocks)-1, d.Stats().Mapped.Live())
	f.audit()

	d.CloseTrays()
	require.Zero(t, d.FromTray(0, n, header.Live))
	d.OpenTrays()
	require.Zero(t, d.FromTray(1, n, header.Live))
	require.Equal(t, b, d.FromTray(0, n-1, Pooled(0)))
	found, v := d.Inspect(b, Pooled(0))
	require.True(t, v == OK && found.Len == n-1)
	f.audit()
}

func TestABlockInATrayServesBeforeARefusal(t *testing.T) {
	f, d, blocks := fullWithTrays(t, 100)
	require.ErrorIs(t, d.Refusal(100), pages.ErrLimit)
	require.True(t, d.ToTray(1, blocks[3], header.Live))
	require.NoError(t, d.Refusal(100))
	require.Equal(t, blocks[3], f.alloc(100))
	require.ErrorIs(t, d.Refusal(100), pages.ErrLimit)
}

func TestTraysKeepNoSlabFromEmptying(t *testing.T) {
	f, d, blocks := fullWithTrays(t, 16)
	var inTrays int
	for i, addr := range blocks {
		if d.ToTray(i, addr, header.Live) {
			inTrays++
		} else {
			f.free(addr)
		}
	}
	require.Equal(t, 2*trayLen, inTrays)
	require.Zero(t, f.held())
	f.audit()
}

func TestTheLastTwoFreesOfASlabEmptyItInAnyOrder(t *testing.T) {
	const n = pages.Grain/2 - 2*header.Size - 100
	f, d, blocks := fullWithTrays(t, n)
	require.Len(t, blocks, 2)
	for round := range 2000 {
		var wg sync.WaitGroup
		for i, addr := range blocks {
			wg.Go(func() {
				if (round>>i)%2 == 0 || !d.ToTray(i, addr, header.Live) {
					assert.Equal(t, OK, verdict(d.Free(addr, header.Live, 0)))
				}
			})
		}
		wg.Wait()
		require.Zero(t, f.held(), "round %d", round)
		blocks = f.fillSlabs(n, 1)[0]
	}
}

func TestABlockThatMovesBetweenTraysIsNeverOutOfSight(t *testing.T) {
	_, d, blocks := fullWithTrays(t, 100)
	require.True(t, d.ToTray(0, blocks[0], header.Live))
	turns, empty := d.emptyTrays()
	require.False(t, empty || d.stillEmpty(turns))
	held := d.FromTray(0, 100, header.Live)
	turns, _ = d.emptyTrays()
	require.True(t, d.stillEmpty(turns))
	require.True(t, d.ToTray(1, held, header.Live))
	held = d.FromTray(1, 100, header.Live)
	require.False(t, d.stillEmpty(turns), "one had a block meanwhile")

	require.True(t, d.ToTray(0, blocks[1], header.Live))
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() {
		for i := 1; i < 20_000 && assert.True(t, d.ToTray(i, held, header.Live)); i++ {
			held = d.FromTray(i+1, 100, header.Live)
		}
	})
	for i := range 20_000 {
		require.NoError(t, d.Refusal(100))
		if i%1000 == 0 {
			runtime.Gosched()
		}
	}
}

func TestDamageInATrayIsFoundAndLosesNoOtherBlock(t *testing.T) {
	f, d, blocks := fullWithTrays(t, 100)
	for _, addr := range blocks[:3] {
		require.True(t, d.ToTray(0, addr, header.Live))
	}
	mem.Bytes(blocks[2]-header.Size, header.Size)[13]++
	require.Zero(t, d.FromTray(0, 100, header.Live))
	require.ErrorIs(t, d.Flush(), ErrDamaged)
	d.CloseTrays()
	require.Len(t, d.Repair(Counts{}), 1)
	require.ElementsMatch(t, blocks[:2], []uintptr{f.alloc(100), f.alloc(100)})
	f.audit()
}

func TestRepairTakesBackWhatTraysHold(t *testing.T) {
	f, d, blocks := fullWithTrays(t, 100)
	require.True(t, d.ToTray(0, blocks[0], header.Live))
	d.CloseTrays()
	require.Empty(t, d.Repair(Counts{}))
	f.audit()
	require.Equal(t, blocks[0], f.alloc(100))
	require.Zero(t, d.FromTray(0, 100, header.Live))
}

func TestFallbackCountedInTraysStaysUnderThePeak(t *testing.T) {
	_, d, blocks := fullWithTrays(t, 100)
	for _, count := range []int{5, 3, 3 * trayLen} {
		for range count {
			d.CountFallback(0, 100)
		}
		s := d.Stats()
		require.True(t, s.External.Live() == int64(count) && s.External.Bytes == 100*int64(count))
		require.GreaterOrEqual(t, s.Peak, int64(len(blocks)+count))
		require.LessOrEqual(t, s.Peak, int64(len(blocks)+count+trayLen))
		for i := range count {
			d.CountFallback(i, -100)
		}
	}
}
