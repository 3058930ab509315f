package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

func TestOnlyANearLargerClassLends(t *testing.T) {
	for _, lender := range []depot.Class{depot.FirstLarge, largeClass, depot.FirstPaged - 1, depot.FirstPaged, pagedClass} {
		f := newFixture(t, Config{Lend: true})
		l := f.procCache()
		f.learn(l, lender, 1)
		var borrowers int
		for c := depot.FirstLarge; c < depot.FirstHuge; c++ {
			id := l.PopRun(c, c.Size(), header.Live)
			if id == 0 {
				continue
			}
			if lent := isLoan(header.State(pages.Ref(id).Span().State), header.Live); c == lender {
				require.False(t, lent)
			} else {
				borrowers++
				require.True(t, lent && c < lender && lender < depot.FirstPaged)
				require.LessOrEqual(t, lender.Size(), 2*c.Size())
			}
			f.free(l, block{class: lender, id: id})
		}
		require.Equal(t, lender > depot.FirstLarge && lender < depot.FirstPaged, borrowers > 0)
		f.check()
	}
}

func TestTheNearestClassServesFirst(t *testing.T) {
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	for i := range depot.Class(3) {
		f.learn(l, largeClass+i, 1)
	}
	for i := range depot.Class(3) {
		require.Equal(t, largeClass+i, f.alloc(l, largeClass).class)
	}
	require.Zero(t, l.PopRun(largeClass, largeClass.Size(), header.Live))
}

func TestOnlyAProcessorLendsAndOnlyIfAllowed(t *testing.T) {
	allowed, forbidden := newFixture(t, Config{Lend: true}), newFixture(t, Config{})
	for f, l := range map[*fixture]*Local{allowed: allowed.Add(), forbidden: forbidden.procCache()} {
		f.learn(l, largeClass+1, 1)
		require.Zero(t, l.PopRun(largeClass, largeClass.Size(), header.Live))
	}
}

func TestLoansAreFewUntilTheyAreRepaid(t *testing.T) {
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	f.learn(l, largeClass, 1)
	own := f.alloc(l, largeClass)
	f.learn(l, largeClass+1, 2*maxLoans)
	loans := f.allocMany(l, largeClass, maxLoans)
	borrow := func() bool { return l.PopRun(largeClass, largeClass.Size(), header.Live) != 0 }
	require.False(t, borrow())

	f.free(l, own)
	require.Equal(t, own, f.alloc(l, largeClass), "its own runs still serve")
	f.free(l, loans[0])
	require.True(t, borrow())
	require.False(t, borrow())
	f.free(f.Add(), loans[1])
	require.True(t, borrow(), "a loan that ended elsewhere makes room too")
	totals := f.Totals(nil)
	counts, peak := totals.ByRequest(largeClass)
	require.Equal(t, [...]int64{maxLoans + 2, maxLoans, maxLoans}, [...]int64{counts.Allocs, counts.Live(), peak})
	counts, _ = totals.ByRequest(largeClass + 1)
	require.Equal(t, depot.Counts{Moved: -maxLoans}, counts)
}

func TestAClassThatKeepsBorrowingGetsBlocksOfItsOwn(t *testing.T) {
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	f.learn(l, largeClass+1, 1)
	for range 2 * savedLoans {
		f.cycle(l, largeClass, 1)
	}
	require.Equal(t, 1, held(l, largeClass))
	totals := f.Totals(nil)
	counts, _ := totals.ByRequest(largeClass)
	require.InDelta(t, savedLoans, counts.Allocs, 1)

	for range savedLoans * hitsPerLoan {
		f.cycle(l, largeClass, 1)
	}
	require.Zero(t, f.cycle(l, largeClass, 2), "its hits have paid for another loan")
}

func TestOnlyAPlainRequestBorrows(t *testing.T) {
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	f.learn(l, depot.FirstLarge+1, 1)
	f.learn(l, depot.FirstBuffer, 1)
	require.Zero(t, l.PopRun(depot.FirstLarge, depot.FirstLarge.Size(), depot.Pooled(0)))
	require.Zero(t, l.PopRun(depot.FirstLarge, 32*kib, header.Live), "it is in this class for its alignment")
	require.Zero(t, l.Borrow(depot.FirstBuffer-1, 4*kib))
	require.NotZero(t, l.PopRun(depot.FirstLarge, depot.FirstLarge.Size(), header.Live))
}
