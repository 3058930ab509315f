package cache

import (
	"math/bits"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

// Buffers of mixed sizes are spread thinly over many classes, and a cache that covered
// the peak of each would hold several times the live bytes. So where a class has no
// run, one of the next few lends it one. Loans are few, which bounds the waste in a
// large heap, where the peaks are small beside the whole anyway.
const (
	lendClasses = 4 // a run is then at most half as large again as the right one
	maxLoans    = 16

	numLarge = depot.FirstPaged - depot.FirstLarge
)

// runBins are the bins of the large and paged classes.
type runBins struct {
	bins    [depot.FirstHuge - depot.FirstLarge]Bin
	stocked uint64 // a bit for each large class whose bin is not empty

	// The loans that this cache made to each class, less those that came back to it.
	loans     [depot.FirstPaged]int32
	mostLoans [numLarge]int32
}

// PopRun takes a run for n bytes of class c and gives it state s, or returns 0.
func (l *Local) PopRun(c depot.Class, n int, s header.State) uintptr {
	r := l.runs
	if r == nil {
		return 0
	}
	own := c - depot.FirstLarge
	from := own
	if own < numLarge {
		near := r.stocked >> own & l.reach
		if from += depot.Class(bits.TrailingZeros64(near)); near == 0 || r.loans[c] >= maxLoans && from != own {
			return 0
		}
	}
	b := &r.bins[from]
	if own >= numLarge && b.len() == 0 {
		return 0
	}
	span := pages.Ref(b.Top()).Span()
	l.Pop(b, n)
	b.floor = min(b.floor, b.top)
	depot.ClaimRun(span, n, s)

	if own < numLarge { // whether it is a loan is a toss-up, so this has no branch
		lent := min(from-own, 1)
		r.stocked &^= uint64(1-min(b.top-b.first(), 1)) << (from & 63)
		r.loans[c] += int32(lent)
		r.mostLoans[own] = max(r.mostLoans[own], r.loans[c])
		span.LentTo = uint8(c * lent)
	}
	return span.Base
}

// PushRun frees a run of class c, and reports whether it did. It does not if the run is
// not owner's, or if there is no room.
func (l *Local) PushRun(c depot.Class, span *pages.Span, owner header.State) bool {
	r := l.runs
	if r == nil {
		return false
	}
	i := c - depot.FirstLarge
	b := &r.bins[i]
	if !b.HasRoom() || !depot.ReleaseRun(span, owner) {
		return false
	}
	l.Push(b, uintptr(span.Ref()), span.Len)
	r.stocked |= 1 << i & (1<<numLarge - 1)
	r.loans[span.LentTo]-- // that of class 0 means nothing
	return true
}

// Repay notes that a run which was lent to class c has gone straight to its depot.
func (l *Local) Repay(c depot.Class) {
	if l.runs != nil {
		l.runs.loans[c]--
	}
}
