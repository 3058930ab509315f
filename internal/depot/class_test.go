package depot

import (
	"math/bits"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/slab"
)

func TestClassesTileAllSizes(t *testing.T) {
	below := 0
	for c := Class(1); c < NumClasses; c++ {
		if c != c.Public() {
			continue
		}
		require.Equal(t, c, ClassOf(below+1))
		require.Equal(t, c, ClassOf(c.Size()))
		require.Equal(t, c.Size() <= 32<<10, c.Small())
		require.Equal(t, c.Size() > 32<<10 && c.Size() <= 4<<20, c.FixedRun())
		below = c.Size()
	}
	require.Equal(t, mem.MaxSize, below)
	require.False(t, Class(0).Small() || Class(0).FixedRun())
}

func TestAPagedClassHasJustThePagesThatItsBlockNeeds(t *testing.T) {
	for _, page := range pageSizes {
		for align := 512; align <= page; align *= 2 {
			for n := 1; n <= slab.MaxSize+1; n += 1 + n%2*254 { // to each side of every 256 bytes
				padded := ClassOf(min(n+align-header.Size, slab.MaxSize+1))
				c, ok := padded.Paged(n, bits.TrailingZeros(uint(page)))
				if ok && (!c.FixedRun() || c < FirstPaged || c.Public() != padded || c.RunSize(n, page) != mem.RoundUp(n, page)) {
					t.Fatalf("%d bytes at %d in pages of %d have class %d, of %d bytes", n, align, page, c, c.RunSize(n, page))
				}
				if wholePages := align == page && n%page == 0; wholePages && !ok || ok && n > slab.MaxSize {
					t.Fatalf("%d bytes at %d in pages of %d: paged is %v", n, align, page, ok)
				}
			}
		}
	}
}

func TestAPagedClassIsAtMostOnePageSmaller(t *testing.T) {
	for pages, want := range map[int]bool{5: false, 6: false, 7: true, 8: true} {
		_, ok := ClassOf(32*kib).Paged(pages*4*kib, 12)
		require.Equal(t, want, ok, pages)
	}
}

func TestRunClassOfHasTheSmallestRunThatFits(t *testing.T) {
	for _, page := range pageSizes {
		for pages := 1; pages*page <= MaxLarge+page; pages += 1 + pages/32 {
			for _, n := range []int{(pages-1)*page + 1, pages * page} {
				best := FirstHuge.RunSize(n, page)
				if n <= MaxLarge {
					best = MaxLarge
					for c := FirstLarge; c < FirstHuge; c++ {
						if size := c.RunSize(n, page); size >= n {
							best = min(best, size)
						}
					}
				}
				c := RunClassOf(n, page)
				require.False(t, c.Small())
				require.Equal(t, best, c.RunSize(n, page), "%d bytes in pages of %d", n, page)
			}
		}
	}
}

func TestTheLeastBatchSpansCacheLinesAndIsModest(t *testing.T) {
	for c := Class(1); c.Small(); c++ {
		require.Greater(t, c.MinBatch()*(c.Size()+header.Size), 256)
		require.LessOrEqual(t, c.MinBatch(), c.BatchLen())
	}
}
