package depot

import (
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/slab"
)

func TestSlabsGrowAndGoWithTheirLastBlock(t *testing.T) {
	const n = 1024
	f := newFixture(t, 0)
	var sizes []int64
	slabs := f.fillSlabs(n, 10)
	for _, blocks := range slabs {
		before := f.held()
		f.free(blocks[1:]...)
		require.Equal(t, before, f.held())
		f.free(blocks[0])
		sizes = append(sizes, before-f.held())
		require.Zero(t, f.pages.ClassAt(blocks[len(blocks)-1]))
	}
	require.Zero(t, f.held())
	require.EqualValues(t, pages.Grain, sizes[0])
	require.IsIncreasing(t, sizes[:4])
	require.EqualValues(t, slab.ClassOf(n).SlabSize(), slices.Max(sizes))
}

func TestAClassOfBuffersWastesLittleAtAnySize(t *testing.T) {
	for _, n := range []int{5 * kib, 16 * kib, 32 * kib} {
		f := newFixture(t, 0)
		for live := int64(n); live < 4*mib; live += int64(n) {
			f.alloc(n)
			require.True(t, live < 512*kib || f.held() < live*4/3, "%d bytes for %d in blocks of %d", f.held(), live, n)
		}
	}
}

func TestSlabsShrinkToUseAllOfALimit(t *testing.T) {
	const limit = 100 * kib
	for _, n := range []int{16, 1000, 5000, slab.MaxSize} {
		f := newFixture(t, limit)
		d := f.depotFor(n)
		for d.Refusal(n) == nil {
			if _, _, err := d.Alloc(n, header.Live); err != nil {
				break
			}
		}
		require.Less(t, limit-f.held(), int64(d.stride))
		require.ErrorIs(t, d.Refusal(n), pages.ErrLimit)
		f.audit()
	}
}

func TestTheLastSlabTakesAllThatIsLeft(t *testing.T) {
	f := newFixture(t, 24*kib)
	f.fillSlabs(1024, 2)
	require.NoError(t, f.pages.Trim())
	f.alloc(1024)
	require.EqualValues(t, 24*kib, f.held())
}

func TestASlabFitsIntoAGapRatherThanCallTheOS(t *testing.T) {
	const n = 1024
	f := newFixture(t, 0)
	f.fillSlabs(n, 8)
	require.NoError(t, f.pages.Trim())
	gap := f.alloc(40 * kib)
	f.alloc(40 * kib)
	f.free(gap)
	calls := f.os.Calls()
	require.Equal(t, gap+header.Size, f.alloc(n))
	require.Equal(t, calls, f.os.Calls())
}

func TestASlabOfOneBlockDoesWhereTheOSRefusesMore(t *testing.T) {
	const n = slab.MaxSize
	f := newFixture(t, 0)
	f.fillSlabs(n, 3)
	f.os.FailWhen(func(op string, size uintptr) bool { return op == "Commit" && size > n+pages.Grain })
	require.Equal(t, 1, f.pages.SpanAt(f.alloc(n)).Slab.Cap())
}

func TestAtTheLimitASlabFitsIntoAnyGap(t *testing.T) {
	const n, gap = 1024, 8 * kib
	f := newFixture(t, 16*kib+4*gap)
	f.fillSlabs(n, 2)
	var runs [4]uintptr
	for i := range runs {
		var err error
		runs[i], _, err = f.depots[RunClassOf(gap, pages.Grain)].Alloc(gap, header.Live)
		require.NoError(t, err)
	}
	f.free(runs[0], runs[2])
	calls := f.os.Calls()
	require.EqualValues(t, gap, f.pages.SpanAt(f.alloc(n)).Size)
	require.Equal(t, calls, f.os.Calls())
}

func TestABlockThatIsFreedWhileTheOSRefusesServes(t *testing.T) {
	const n = 1024
	f := newFixture(t, 0)
	block := f.fillSlabs(n, 1)[0][0]
	require.NoError(t, f.pages.Trim())
	free := sync.OnceFunc(func() { f.free(block) })
	f.os.FailWhen(func(string, uintptr) bool { free(); return true })
	require.Equal(t, block, f.alloc(n))
}

func TestARequestThatWaitedToGrowLooksAgain(t *testing.T) {
	const n = 1024
	f := newFixture(t, 0)
	d, block := f.depotFor(n), f.fillSlabs(n, 1)[0][0]
	d.growMu.Lock()
	var waiter sync.WaitGroup
	waiter.Go(func() {
		addr, _, err := d.Alloc(n, header.Live)
		assert.True(t, addr == block && err == nil)
	})
	time.Sleep(5 * time.Millisecond) // if it is not waiting yet, it finds the block at once
	f.free(block)
	d.growMu.Unlock()
	waiter.Wait()
}

func TestNothingIsRefusedWhileTheLastPagesBecomeASlab(t *testing.T) {
	const n, prefaulted = 1024, 32 * mib
	f := newFixtureOn(t, prefaulted+pages.Grain, fakeos.NewMemory(prefaulted+8*mib, pages.Grain))
	f.alloc(prefaulted)
	var refusals []error
	f.os.FailWhen(func(op string, _ uintptr) bool {
		if op == "Populate" {
			refusals = append(refusals, f.depotFor(2*n).Refusal(2*n), f.depotFor(n).Refusal(n))
		}
		return false
	})
	f.alloc(n)
	require.Equal(t, []error{pages.ErrLimit, nil}, refusals)
}
