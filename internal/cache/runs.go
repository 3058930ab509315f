package cache

import (
	"sync/atomic"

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
	if l.buffers == nil || l.buffers.runs[c-depot.FirstLarge].empty() {
		return l.findRun(c, n, s)
	}
	b := &l.buffers.runs[c-depot.FirstLarge]
	span := pages.Ref(b.take()).Span()
	l.countGet(b, n)
	depot.ClaimRun(span, n, s)
	return span.Base
}

// findRun is PopRun for a class whose bin is empty. It tries the next bins, and then the relays.
func (l *Local) findRun(c depot.Class, n int, s header.State) uintptr {
	if l.buffers == nil {
		l.buffers = new(bufferState)
	}
	var span *pages.Span
	from, last := depot.Class(0), c
	if s == header.Live && l.mayBorrow(c) && depot.ClassOf(n) == c {
		from = l.lender(c, l.buffers.runs[c-depot.FirstLarge:depot.FirstPaged-depot.FirstLarge])
		last = min(c+maxGap, depot.FirstPaged-1)
	}
	if from != 0 {
		span = pages.Ref(l.existing(from).take()).Span()
	} else if span, from = l.fromRelays(c, last); span == nil {
		return 0
	}
	if from == c {
		l.countGet(l.existing(c), n)
	} else {
		s = l.lend(from, c, n)
	}
	depot.ClaimRun(span, n, s)
	return span.Base
}

// PushRun frees a run of class c, and reports whether it did. It does not if the run is
// not owner's, or if there is no room.
func (l *Local) PushRun(c depot.Class, span *pages.Span, owner header.State) bool {
	state := header.State(atomic.LoadUint32(&span.State))
	if l.buffers == nil || state != owner && !isLoan(state, owner) {
		return false
	}
	b := &l.buffers.runs[c-depot.FirstLarge]
	if !b.HasRoom() {
		return l.relays() && l.relayRun(c, span, state)
	}
	if !depot.ReleaseRun(span, state) {
		return false
	}
	if l.Push(b, uintptr(span.Ref()), span.Len); state != owner {
		l.repay(c, state, span.Len)
	}
	return true
}

// PushOwnedRun is PushRun for an owner that borrows nothing, and needs to know the run's size.
func (l *Local) PushOwnedRun(c depot.Class, span *pages.Span, owner header.State) (n int, freed bool) {
	if header.State(atomic.LoadUint32(&span.State)) != owner {
		return 0, false
	}
	n = span.Len
	return n, l.PushRun(c, span, owner)
}

// relayRun is PushRun into the relay, for a run in a state that the caller may end.
func (l *Local) relayRun(c depot.Class, span *pages.Span, state header.State) bool {
	n := l.relay.put(c, span, state, l.set.BlockSize(c))
	if n == 0 {
		return false
	}
	l.countPut(l.existing(c), n)
	l.noteOverflow(l.existing(c), 1)
	if _, lent := lenderOf(state); lent {
		l.repay(c, state, n)
	}
	return true
}

// relays reports whether the runs that overflow l's bins go to its relay.
func (l *Local) relays() bool { return l.passing > 0 && l.proc >= 0 }

// MakeRoomForRun is MakeRoom for a class of runs. A run is too large to keep on trust, so it
// makes room only in the relay.
func (l *Local) MakeRoomForRun(c depot.Class) {
	if l.buffers == nil {
		l.buffers = new(bufferState)
	}
	b, size := l.existing(c), l.set.BlockSize(c)
	if b.HasRoom() {
		return
	}
	if l.relays() && l.relay.tryLock() {
		made := l.widenRelay(size)
		if l.relay.unlock(); made {
			return
		}
	}
	l.bypassed += size
	l.noteOverflow(b, 1)
}
