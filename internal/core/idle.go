package core

import (
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

const (
	// ticksPerAge ticks make one Config.ReleaseAfter.
	ticksPerAge = 4
	minTick     = 5 * time.Millisecond

	// A scavenge takes the blocks that have lain unused since the one before. Their pages
	// are idle for the rest of an age, so they return within an age and a half.
	ticksPerScavenge = ticksPerAge / 2

	// shareDelay is how long an idle heap leaves its caches closed before it empties
	// them, where that stops the world. Heaps that go idle so close together share a stop.
	shareDelay = 50 * time.Millisecond

	// A few cached blocks can hold many slabs. So a busy heap empties its caches when
	// unused space in its slabs has grown by maxSlack, or exceeds it while the live
	// bytes have halved.
	maxSlack = 16 << 20

	// A busy heap scavenges its caches once they hold minScavenge, or where that stops
	// the world, maxSlack.
	minScavenge = 1 << 20
)

// An idler returns idle memory to the OS. It runs on an alarm, which it leaves unset
// when there is nothing left to return, so an idle heap costs nothing.
type idler struct {
	armed atomic.Bool // a tick is due or running, or none is ever wanted
	alarm clock.Alarm
	every time.Duration
	_     [64]byte

	stopMu  sync.Mutex
	stopped bool

	pinned int64 // bytes that Prealloc keeps

	tickMu     sync.Mutex // guards the rest
	ticks      int
	calls      int64              // as of the last tick
	quiet      int                // ticks since that changed
	closing    bool               // the last tick closed the caches, for this one to empty
	leastSlack int64              // since the caches were last emptied
	mostLive   int64              // likewise
	lowIdle    [ticksPerAge]int64 // the least idle bytes in each recent tick
}

func (h *Heap) initIdler() {
	i := &h.idler
	i.alarm, i.every = h.env.Clock.NewAlarm(h.tick), max(h.cfg.ReleaseAfter/ticksPerAge, minTick)
	i.armed.Store(h.cfg.ReleaseAfter < 0 || h.cfg.static())
}

// wake makes sure that a tick is due.
func (i *idler) wake() {
	if !i.armed.Load() {
		i.arm(i.every)
	}
}

func (i *idler) arm(after time.Duration) {
	if !i.armed.CompareAndSwap(false, true) {
		return
	}
	i.stopMu.Lock()
	defer i.stopMu.Unlock()
	if !i.stopped {
		i.alarm.Set(after)
	}
}

func (i *idler) stop() {
	i.stopMu.Lock()
	defer i.stopMu.Unlock()
	i.stopped = true
	i.alarm.Stop()
}

func (h *Heap) tick() {
	var f findings
	defer h.tell(&f)
	i := &h.idler
	i.tickMu.Lock()
	defer i.tickMu.Unlock()

	atRest := h.releaseIdle(&f)
	i.armed.Store(false)
	switch {
	case i.closing:
		i.arm(min(shareDelay, i.every))
	case !atRest || h.tally(nil).calls() != i.calls: // a call that came during the tick found it armed
		i.wake()
	}
}

// releaseIdle returns the memory that has not been needed for ReleaseAfter, and
// reports whether the heap is at rest, with no more to return. Damage that it finds
// goes to OnFault, and a closed heap has nothing to release, so it ignores errors.
func (h *Heap) releaseIdle(f *findings) (atRest bool) {
	i := &h.idler
	s := h.tally(nil)
	if i.quiet++; s.calls() != i.calls {
		i.calls, i.quiet = s.calls(), 0
	}
	atRest = i.quiet >= ticksPerAge
	if atRest {
		h.noteUnreported(h.drainQuarantine(f))
	}
	scavenged := h.shrinkCaches(s, atRest, f)

	copy(i.lowIdle[1:], i.lowIdle[:])
	i.lowIdle[0] = h.pages.TakeLowIdle()
	for t := range ticksPerScavenge {
		i.lowIdle[t] += scavenged // those pages were as good as idle
	}
	unneeded := slices.Min(i.lowIdle[:])
	if atRest {
		unneeded = h.pages.Usage().Idle
	}
	// Whole pages only, or the headroom would be cut into and refilled for ever.
	excess := (unneeded - h.cfg.Headroom) &^ int64(h.pages.PageSize()-1)
	if excess > 0 {
		_ = h.pages.Release(excess) // what the OS refuses stays counted, and Trim reports it
		for t := range i.lowIdle {
			i.lowIdle[t] = max(i.lowIdle[t]-excess, 0)
		}
	}
	return atRest
}

// shrinkCaches takes from the caches and the depots' stocks what they do not need. It
// returns about how many bytes a scavenge made idle.
func (h *Heap) shrinkCaches(s Stats, atRest bool, f *findings) (scavenged int64) {
	i := &h.idler
	i.ticks++
	i.leastSlack, i.mostLive = min(i.leastSlack, s.slack()), max(i.mostLive, s.LiveBytes)
	grown := s.slack() > i.leastSlack+maxSlack
	emptied := s.slack() > i.pinned+maxSlack && s.LiveBytes < i.mostLive/2
	holding, stops := h.caches.Holding(), proc.StopsTheWorld()
	h.caches.Age(s.mappedBytes())

	switch {
	case holding && atRest && stops && !i.closing:
		i.closing = h.gate.shared(h.caches.Close) == nil
		return 0
	case i.closing || holding && (atRest || grown || emptied):
		_ = h.flushAll(f)
		s = h.tally(nil)
		i.closing, i.leastSlack, i.mostLive = false, s.slack(), s.LiveBytes
		return 0
	case i.ticks%ticksPerScavenge == 0 && (s.Cached > maxSlack || !stops && s.Cached > minScavenge || holding && h.caches.Strained()):
		held := h.pages.Held()
		h.scavenge(h.caches.Holders(), f)
		scavenged = max(held-h.pages.Held(), 0)
	}
	_ = h.drainStocks(1, (*depot.Depot).Flush, f)
	return scavenged
}

// calls returns a number that grows with each call that may leave memory idle.
func (s Stats) calls() int64 { return s.Allocs + s.Frees + s.CacheMisses }

// slack returns the committed bytes that are neither idle, cached nor live.
func (s Stats) slack() int64 { return s.Committed - s.Idle - s.Cached - s.mappedBytes() }
