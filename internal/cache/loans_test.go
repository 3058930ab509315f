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
			id := l.PopRun(c, 1, header.Live)
			if id == 0 {
				continue
			}
			if gap := depot.Class(pages.Ref(id).Span().Gap); c == lender {
				require.Zero(t, gap)
			} else {
				borrowers++
				require.True(t, c+gap == lender && c < lender && lender < depot.FirstPaged)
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
	require.Zero(t, l.PopRun(largeClass, 1, header.Live))
}

func TestOnlyAProcessorLendsAndOnlyIfAllowed(t *testing.T) {
	allowed, forbidden := newFixture(t, Config{Lend: true}), newFixture(t, Config{})
	for f, l := range map[*fixture]*Local{allowed: allowed.Add(), forbidden: forbidden.procCache()} {
		f.learn(l, largeClass+1, 1)
		require.Zero(t, l.PopRun(largeClass, 1, header.Live))
	}
}

func TestLoansAreFewUntilTheyAreRepaid(t *testing.T) {
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	f.learn(l, largeClass, 1)
	own := f.alloc(l, largeClass)
	f.learn(l, largeClass+1, 2*maxLoans)
	loans := f.allocMany(l, largeClass, maxLoans)
	borrow := func() bool { return l.PopRun(largeClass, 1, header.Live) != 0 }
	require.False(t, borrow())

	f.free(l, own)
	require.Equal(t, own, f.alloc(l, largeClass), "its own runs still serve")
	f.free(l, loans[0])
	require.True(t, borrow())
	require.False(t, borrow())
	l.Repay(largeClass+1, 1)
	require.True(t, borrow())
	totals := f.Totals(nil)
	require.Equal(t, Loans{Allocs: maxLoans + 2, Borrowed: maxLoans, Most: maxLoans}, totals.Loans(largeClass))
	require.Equal(t, Loans{Lent: maxLoans}, totals.Loans(largeClass+1))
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
	require.InDelta(t, savedLoans, totals.Loans(largeClass).Allocs, 1)

	for range savedLoans * hitsPerLoan {
		f.cycle(l, largeClass, 1)
	}
	require.Zero(t, f.cycle(l, largeClass, 2), "its hits have paid for another loan")
}

func TestOnlySlabClassesOfBuffersBorrowAndOnlyWhenEmpty(t *testing.T) {
	const lender = depot.FirstBuffer + 2
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	f.learn(l, lender, 1)
	f.Scavenge(f.sink) // puts its block under the floor
	require.Zero(t, l.Lender(depot.FirstBuffer-1))
	require.Zero(t, l.Lender(lender+1))
	require.EqualValues(t, 2, l.Lender(depot.FirstBuffer))
	b := block{lender, l.Bin(lender).Top(), 1}
	l.Lend(lender, 2, b.n)
	f.check(b)
	f.free(l, b)
	f.learn(l, depot.FirstBuffer, 1)
	require.Zero(t, l.Lender(depot.FirstBuffer))
}

func TestALoanThatEndsAnywhereLeavesTheTotals(t *testing.T) {
	for name, repay := range map[string]func(*fixture, block){
		"a cache that is then removed": func(f *fixture, b block) {
			l := f.Add()
			f.free(l, b)
			f.Remove(l, f.sink, make([]depot.Depot, depot.NumClasses))
		},
		"no cache": func(f *fixture, b block) {
			f.Suspend()
			f.Repay(b.class, 1)
		},
	} {
		f := newFixture(t, Config{Lend: true})
		l := f.procCache()
		f.learn(l, largeClass+1, 1)
		repay(f, f.alloc(l, largeClass))
		totals := f.Totals(nil)
		require.Equal(t, Loans{Allocs: 1, Most: 1}, totals.Loans(largeClass), name)
		require.Zero(t, totals.Loans(largeClass+1), name)
	}
}
