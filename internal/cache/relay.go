package cache

import (
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

const relayLen = 64

// A relay holds the runs that overflow a processor's cache while blocks pass through it, for the
// processor that allocates them. Runs are too large to travel in batches of one class, so a
// relay mixes the classes, and a processor that finds a run to suit it in another's relay moves
// the rest to its own. Nothing in a relay is stranded when goroutines change processors.
//
// Callers are pinned, so they only try its lock, and go without if that is taken.
type relay struct {
	locked atomic.Bool
	len    int
	bytes  int64
	limit  int64              // on bytes; its cache has charged that to the budget
	runs   *[relayLen]relayed // oldest first; nil until there is a limit
}

type relayed struct {
	ref   pages.Ref
	size  int32
	class depot.Class
}

func (r *relay) tryLock() bool { return r.locked.CompareAndSwap(false, true) }
func (r *relay) unlock()       { r.locked.Store(false) }

// held returns about how many bytes r holds. It takes no lock.
//
//go:norace
func (r *relay) held() int64 { return r.bytes }

// inUse reports whether r has had a run since it was last drained. It takes no lock.
//
//go:norace
func (r *relay) inUse() bool { return r.limit > 0 }

func (r *relay) all() []relayed {
	if r.runs == nil {
		return nil
	}
	return r.runs[:r.len]
}

func (r *relay) fits(size int64) bool { return r.len < relayLen && r.bytes+size <= r.limit }

func (r *relay) add(run relayed) {
	r.runs[r.len] = run
	r.len++
	r.bytes += int64(run.size)
}

// remove takes out the runs for which leaves returns true. It asks once for each, oldest first.
func (r *relay) remove(leaves func(relayed) bool) {
	all := r.all()
	r.len, r.bytes = 0, 0
	for _, run := range all {
		if !leaves(run) {
			r.add(run)
		}
	}
}

// empty gives sink all the runs, and returns their number.
func (r *relay) empty(sink Sink) (runs int) {
	for _, run := range r.all() {
		sink(run.class, []uintptr{uintptr(run.ref)})
	}
	runs, r.len, r.bytes = r.len, 0, 0
	return runs
}

// put frees a run of class c that is in state s, and returns its length. It returns 0 if the
// run has left that state, or if there is no room.
func (r *relay) put(c depot.Class, span *pages.Span, s header.State, size int64) (n int) {
	if !r.tryLock() {
		return 0
	}
	if r.fits(size) && depot.ReleaseRun(span, s) {
		n = span.Len
		r.add(relayed{ref: span.Ref(), size: int32(size), class: c})
	}
	r.unlock()
	return n
}

// take returns the oldest run of the lowest class from first to last, or nil.
func (r *relay) take(first, last depot.Class) (*pages.Span, depot.Class) {
	all, best := r.all(), -1
	for i, run := range all {
		if run.class >= first && run.class <= last {
			best, last = i, run.class-1
		}
	}
	if best < 0 {
		return nil, 0
	}
	run := all[best]
	r.len, r.bytes = len(slices.Delete(all, best, best+1)), r.bytes-int64(run.size)
	return run.ref.Span(), run.class
}

// widenRelay reports whether l's relay, which is locked, has room for size more bytes or could get it.
func (l *Local) widenRelay(size int64) bool {
	r := &l.relay
	if need := r.bytes + size; need > r.limit && r.len < relayLen && l.charge(need-r.limit) {
		if r.limit = need; r.runs == nil {
			r.runs = new([relayLen]relayed)
		}
	}
	return r.fits(size)
}

// fromRelays returns a free run of a class from first to last, or nil. It tries l's own relay,
// and then those of the other processors.
func (l *Local) fromRelays(first, last depot.Class) (span *pages.Span, c depot.Class) {
	if l.proc < 0 || !l.relay.tryLock() {
		return nil, 0
	}
	span, c = l.relay.take(first, last)
	for i, procs := 1, int(l.set.procs.Load()); span == nil && i < procs; i++ {
		other := l.set.Of((l.proc + i) % procs)
		if other == nil || other == l || other.relay.held() == 0 || !other.relay.tryLock() {
			continue
		}
		if span, c = other.relay.take(first, last); span != nil {
			l.misses++
			other.relay.remove(func(run relayed) (moved bool) {
				if moved = l.widenRelay(int64(run.size)); moved {
					l.relay.add(run)
				}
				return moved
			})
		}
		other.relay.unlock()
	}
	l.relay.unlock()
	return span, c
}

// drainRelay gives sink all the runs, returns their number, and takes the limit back to zero. Its
// caller is not pinned, so it may wait for another cache's user.
func (l *Local) drainRelay(sink Sink) (runs int) {
	r := &l.relay
	for !r.tryLock() {
		runtime.Gosched()
	}
	defer r.unlock()
	l.refund(r.limit)
	r.limit = 0
	return r.empty(sink)
}

// Relaying reports whether some relay seems to hold a run.
func (s *Set) Relaying() bool {
	for id := range int(s.procs.Load()) {
		if l := s.Of(id); l != nil && l.relay.held() > 0 {
			return true
		}
	}
	return false
}

// EmptyRelays gives sink the runs of each relay that nobody is using. Unlike a scavenge it closes
// no cache, and so needs no barrier.
func (s *Set) EmptyRelays(sink Sink) {
	for id := range int(s.procs.Load()) {
		if l := s.Of(id); l != nil && l.relay.tryLock() {
			l.relay.empty(sink)
			l.relay.unlock()
		}
	}
}
