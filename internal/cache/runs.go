package cache

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

// bufferState is the part of a cache that blocks of up to 4 KiB do not need.
type bufferState struct {
	runs  [depot.FirstHuge - depot.FirstLarge]Bin // of the large and paged classes
	loans ledger
}

// PopRun takes a run for n bytes of class c and gives it state s, or returns 0.
func (l *Local) PopRun(c depot.Class, n int, s header.State) uintptr {
	r := l.buffers
	if r == nil {
		return 0
	}
	b := &r.runs[c-depot.FirstLarge]
	if b.empty() {
		return l.borrowRun(c, n, s)
	}
	span := pages.Ref(b.Top()).Span()
	l.Pop(b, n)
	b.floor = min(b.floor, b.top)
	depot.ClaimRun(span, n, s)
	return span.Base
}

// borrowRun is PopRun for a class that has none.
func (l *Local) borrowRun(c depot.Class, n int, s header.State) uintptr {
	if !l.MayBorrow(c) {
		return 0
	}
	bins := l.buffers.runs[c-depot.FirstLarge : depot.FirstPaged-depot.FirstLarge]
	gap := nearest(bins)
	if gap == 0 {
		return 0
	}
	span := pages.Ref(bins[gap].Top()).Span()
	l.Lend(c+gap, gap, n)
	depot.ClaimRun(span, n, s)
	span.Gap = uint8(gap)
	return span.Base
}

// PushRun frees a run of class c, and reports whether it did. It does not if the run is
// not owner's, or if there is no room.
func (l *Local) PushRun(c depot.Class, span *pages.Span, owner header.State) bool {
	r := l.buffers
	if r == nil {
		return false
	}
	b := &r.runs[c-depot.FirstLarge]
	if !b.HasRoom() || !depot.ReleaseRun(span, owner) {
		return false
	}
	l.Push(b, uintptr(span.Ref()), span.Len)
	if span.Gap != 0 {
		r.loans.repay(c, depot.Class(span.Gap))
	}
	return true
}
