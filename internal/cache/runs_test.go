package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

func TestARunIsTakenOnlyFromItsOwnerAndOnlyOnce(t *testing.T) {
	for _, c := range []depot.Class{depot.FirstLarge, depot.FirstPaged - 1, depot.FirstPaged, depot.FirstHuge - 1} {
		f := newFixture(t, Config{})
		l := f.Add()
		f.learn(l, c, 2)
		run := pages.Ref(l.PopRun(c, 100, depot.Pooled(0))).Span()
		require.Equal(t, 100, run.Len)
		other := f.alloc(l, c)
		require.False(t, l.PushRun(c, run, header.Live))
		require.True(t, l.PushRun(c, run, depot.Pooled(0)))
		require.False(t, l.PushRun(c, run, depot.Pooled(0)))
		f.check(other)
	}
}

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
			if lentTo := depot.Class(pages.Ref(id).Span().LentTo); c == lender {
				require.Zero(t, lentTo)
			} else {
				borrowers++
				require.True(t, lentTo == c && c < lender && lender < depot.FirstPaged)
				require.LessOrEqual(t, lender.Size(), c.Size()*3/2)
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

func TestAnEmptiedBinHidesNoLender(t *testing.T) {
	f := newFixture(t, Config{Lend: true})
	l := f.procCache()
	f.learn(l, largeClass, 1)
	l.Flush(f.sink)
	f.learn(l, largeClass+1, 1)
	require.Equal(t, largeClass+1, f.alloc(l, largeClass).class)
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
	l.Repay(largeClass)
	require.True(t, borrow())
	require.EqualValues(t, maxLoans, f.Totals(nil).MostLoans[largeClass])
}
