package cache

import (
	"github.com/offheap/offheap/internal/depot"
)

// Buffers of mixed sizes are spread thinly over many classes, and a cache that covered
// the peak of each would hold several times the live bytes. So where a class over 4 KiB
// has no block, one of the next few lends it one.
const (
	// maxLoans bounds a class's loans at one time, and so the waste in a large heap, where
	// the peaks are small beside the whole anyway.
	maxLoans = 16

	// A loan takes twice as long as a hit. A class that needs them often misses instead,
	// and so gets more blocks of its own.
	hitsPerLoan = 3
	savedLoans  = 64 // the most that it may make without a hit
)

// Loans is one class's part in lending. Bins and depots count a lent block as live in its own
// class, and leave the count of allocations to the borrower, so that none ever falls.
type Loans struct {
	Allocs   int64 // blocks ever borrowed
	Borrowed int64 // and not yet repaid
	Lent     int64 // likewise
	Most     int64 // the peak of Borrowed

	fromBin int64 // blocks that its bin ever lent
	owed    int64 // the bin's count of gets at which its loans are paid for
}

// A ledger has the loans that one cache made, less those that came back to it.
type ledger [depot.FirstPaged - depot.FirstBuffer]Loans

func (g *ledger) of(c depot.Class) *Loans { return &g[c-depot.FirstBuffer] }

func (g *ledger) lend(c, gap depot.Class) {
	g.of(c).Lent++
	borrower := g.of(c - gap)
	borrower.Allocs++
	borrower.Borrowed++
	borrower.Most = max(borrower.Most, borrower.Borrowed)
}

func (g *ledger) repay(c, gap depot.Class) {
	g.of(c).Lent--
	g.of(c-gap).Borrowed--
}

// add adds another ledger, which may be in use.
//
//go:norace
func (g *ledger) add(other *ledger) {
	for i := range g {
		sum, more := &g[i], &other[i]
		sum.Allocs += more.Allocs
		sum.Borrowed += more.Borrowed
		sum.Lent += more.Lent
		sum.Most += more.Most
	}
}

// MayBorrow reports whether l may have another block lent to class c, which is not huge.
func (l *Local) MayBorrow(c depot.Class) bool {
	if !l.lends || l.buffers == nil || c < depot.FirstBuffer || c >= depot.FirstPaged {
		return false
	}
	loans := l.buffers.loans.of(c)
	return loans.Borrowed < maxLoans && loans.owed-l.existing(c).gets < savedLoans*hitsPerLoan
}

// Lender returns how many classes above slab class c is the nearest that can lend it a
// block. It returns 0 if there is none, or if c has a block of its own.
func (l *Local) Lender(c depot.Class) (gap depot.Class) {
	if !l.small[c].empty() || !l.MayBorrow(c) {
		return 0
	}
	return nearest(l.small[c:])
}

// nearest returns the index of the first bin that has a block to lend to bins[0], or 0.
func nearest(bins []Bin) depot.Class {
	for gap := 1; gap < min(len(bins), 1+depot.MaxGap); gap++ {
		if !bins[gap].empty() {
			return depot.Class(gap)
		}
	}
	return 0
}

// HasLedger reports whether l can record a loan or its end.
func (l *Local) HasLedger() bool { return l.buffers != nil }

// Lend is Pop for the top block of class c, which now serves the class gap below it.
func (l *Local) Lend(c, gap depot.Class, n int) {
	b := l.existing(c)
	b.top -= slot
	b.floor = min(b.floor, b.top)
	l.untilSample -= int64(n)
	l.buffers.loans.of(c).fromBin++
	l.noteLoan(c, gap)
}

func (l *Local) noteLoan(c, gap depot.Class) {
	l.buffers.loans.lend(c, gap)
	borrower := l.buffers.loans.of(c - gap)
	borrower.owed = max(borrower.owed, l.existing(c-gap).gets) + hitsPerLoan
}

// Repay records that a lent block was freed.
func (l *Local) Repay(c, gap depot.Class) { l.buffers.loans.repay(c, gap) }

// NoteLoan records that the depot of class c has lent a block to the class gap below it.
func (s *Set) NoteLoan(c, gap depot.Class) {
	s.record(func(l *Local) { l.noteLoan(c, gap) }, func() { s.loans.lend(c, gap) })
}

// Repay is [Local.Repay] for a caller without a lease.
func (s *Set) Repay(c, gap depot.Class) {
	s.record(func(l *Local) { l.Repay(c, gap) }, func() { s.loans.repay(c, gap) })
}

// record makes an entry in the processor's ledger, or failing that in the set's.
func (s *Set) record(inCache func(*Local), inSet func()) {
	l := s.Lease(nil)
	done := l.Local != nil && l.HasLedger()
	if done {
		inCache(l.Local)
	}
	if l.End(); !done {
		s.mu.Lock()
		defer s.mu.Unlock()
		inSet()
	}
}

// CorrectLoans makes the totals say that class c has so many blocks borrowed and lent. The
// set must be suspended.
func (s *Set) CorrectLoans(c depot.Class, borrowed, lent int64) {
	totals := s.Totals(nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	s.loans.of(c).Borrowed += borrowed - totals.Loans(c).Borrowed
	s.loans.of(c).Lent += lent - totals.Loans(c).Lent
}
