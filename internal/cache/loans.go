package cache

import (
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

// Buffers of mixed sizes are spread thinly over many classes, and a cache that covered
// the peak of each would hold several times the live bytes. So where a class over 4 KiB
// has no block, one of the next few lends it one.
//
// Only a processor's cache lends, and only to a request with no alignment or owner. The
// block's length tells which class borrowed it, and its state which cache lent it. To a
// depot it is a live block of its own class with an unknown owner: see settle.go.
const (
	// maxGap is how many classes above the borrower a lender may be. Its blocks are then
	// twice as large.
	maxGap = 8

	// maxLoans bounds a class's loans from one cache, and so the waste in a large heap, where
	// the peaks are small beside the whole anyway.
	maxLoans = 16

	// A loan from a bin takes twice as long as a hit. A class that needs them often misses
	// instead, and so gets more blocks of its own.
	hitsPerLoan = 3
	savedLoans  = 64 // the most that it may make without a hit
)

// lentBy marks a block that a processor's cache has lent.
func lentBy(id int) header.State { return header.Custom(depot.FirstCacheState + id) }

// lenderOf is the inverse of lentBy.
func lenderOf(s header.State) (id int, lent bool) {
	id = s.Index() - depot.FirstCacheState
	return id, uint(id) < proc.Max
}

// isLoan reports whether a block in state s is a loan that owner may end.
func isLoan(s, owner header.State) bool {
	_, lent := lenderOf(s)
	return lent && owner == header.Live
}

const numLending = depot.FirstPaged - depot.FirstBuffer

// A ledger counts the loans that one cache has made, by class. Loans that end in that cache
// cost no atomic write.
type ledger struct {
	here [numLending]struct {
		borrowed, repaid int64 // as a borrower
		lent, returned   int64 // as a lender
		most             int64 // the most that it had borrowed at once
		owed             int64 // the bin's count of gets at which its loans are paid for
	}
	_         [64]byte
	elsewhere [numLending]struct{ repaid, returned atomic.Int64 }
}

// out returns the blocks that the ith lending class has borrowed and lent, and which are
// still live. The ledger may be in use.
//
//go:norace
func (g *ledger) out(i depot.Class) (borrowed, lent int64) {
	here, elsewhere := &g.here[i], &g.elsewhere[i]
	return here.borrowed - here.repaid - elsewhere.repaid.Load(), here.lent - here.returned - elsewhere.returned.Load()
}

// mayBorrow reports whether class c may have another loan.
func (l *Local) mayBorrow(c depot.Class) bool {
	if !l.lends || l.buffers == nil || c-depot.FirstBuffer >= numLending {
		return false
	}
	borrowed, _ := l.buffers.loans.out(c - depot.FirstBuffer)
	return borrowed < maxLoans
}

// lender returns the nearest class whose bin lends to c, or 0. The bins are c's own, which is
// empty, and those that follow it. The caller has asked mayBorrow.
func (l *Local) lender(c depot.Class, bins []Bin) depot.Class {
	owed := &l.buffers.loans.here[c-depot.FirstBuffer].owed
	if *owed-bins[0].gets >= savedLoans*hitsPerLoan {
		return 0
	}
	for gap := 1; gap < min(len(bins), 1+maxGap); gap++ {
		if !bins[gap].empty() {
			*owed = max(*owed, bins[0].gets) + hitsPerLoan
			return c + depot.Class(gap)
		}
	}
	return 0
}

// Borrow serves n bytes of slab class c, if its bin is empty, from a larger class. It returns
// 0 if it cannot.
func (l *Local) Borrow(c depot.Class, n int) uintptr {
	if !l.small[c].empty() || !l.mayBorrow(c) {
		return 0
	}
	from := l.lender(c, l.small[c:])
	if from == 0 || header.Of(l.small[from].Top()).State(l.Key) != header.Free {
		return 0 // its own class will meet any damage
	}
	addr := l.small[from].take()
	header.Of(addr).Claim(header.Free, l.lend(from, c, n), n)
	return addr
}

// lend records that a block of class from serves n bytes of class to, and returns its state.
func (l *Local) lend(from, to depot.Class, n int) header.State {
	g := &l.buffers.loans
	lender, borrower := &g.here[from-depot.FirstBuffer], &g.here[to-depot.FirstBuffer]
	lender.lent++
	borrower.borrowed++
	borrowed, _ := g.out(to - depot.FirstBuffer)
	borrower.most = max(borrower.most, borrowed)
	l.untilSample -= int64(n)
	return lentBy(l.proc)
}

// repay records that a block of class c, which was lent in state s for n bytes, came to l.
func (l *Local) repay(c depot.Class, s header.State, n int) {
	if id, _ := lenderOf(s); id != l.proc {
		l.set.repay(c, s, n)
		return
	}
	l.buffers.loans.here[c-depot.FirstBuffer].returned++
	l.buffers.loans.here[depot.ClassOf(n)-depot.FirstBuffer].repaid++
}

// repay is [Local.repay] for a loan that ends anywhere but in the cache that made it.
func (s *Set) repay(c depot.Class, state header.State, n int) { s.addEnded(c, state, n, 1) }

// addEnded adds to the count of such loans. The lender's buffers are older than the loan.
//
//go:norace
func (s *Set) addEnded(c depot.Class, state header.State, n int, count int64) {
	id, _ := lenderOf(state)
	g := &s.Of(id).buffers.loans
	g.elsewhere[c-depot.FirstBuffer].returned.Add(count)
	g.elsewhere[depot.ClassOf(n)-depot.FirstBuffer].repaid.Add(count)
}

// addTo adds the ledger, which may be in use, to t. A lender counts no allocation, so that no
// count of them ever falls.
//
//go:norace
func (g *ledger) addTo(t *Totals) {
	for i := range numLending {
		c, here := depot.FirstBuffer+i, &g.here[i]
		borrowed, lent := g.out(i)
		t.Classes[c].Moved += here.lent
		t.shift[i] = t.shift[i].Plus(depot.Counts{Allocs: here.borrowed, Moved: borrowed - here.borrowed - lent})
		t.peak[i] += here.most
	}
}
