package core

import (
	"math/bits"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

// pressure is the state of a heap that has run out of memory.
//
// A request may fail only if no cache holds a block that could serve it, and emptying
// the caches makes every other call wait. So the heap empties them once and leaves them
// off, until it has been serving every request for a while. Meanwhile each free block
// is in its slab or in a depot's tray, and a few counts tell whether a request can be met.
type pressure struct {
	on     atomic.Bool   // written with the gate to oneself
	rounds atomic.Uint32 // times that on was set, or set again
	since  atomic.Int64  // when that last happened, by the clock
	least  atomic.Int64  // how long it must stay set
	trays  atomic.Int32  // of each small class
}

const (
	calmRequests = 1024
	maxTrays     = 64

	// These bound how often a heap empties its caches: one that is full, and one that only
	// lacked the room for an outsized request.
	minPressure   = 100 * time.Millisecond
	briefPressure = 5 * time.Millisecond
)

// enterPressure empties the caches and turns them off. It gives each processor its trays,
// also in a heap that is under pressure already.
func (h *Heap) enterPressure(f *findings) {
	trays := min(1<<bits.Len(uint(proc.Count()-1)), maxTrays)
	var damaged classSet
	// The caller tries again, and so finds out if the heap is closed.
	_ = h.exclusively(func(caches []*cache.Local) {
		if p := &h.pressure; !p.on.Load() || trays > int(p.trays.Load()) {
			h.flush(caches, &damaged)
			for c := depot.Class(1); c.Small(); c++ {
				h.depots[c].AddTrays(trays)
			}
			p.trays.Store(max(p.trays.Load(), int32(trays)))
			p.since.Store(int64(h.env.Clock.Now()))
			p.least.Store(int64(minPressure))
			p.rounds.Add(1)
			p.on.Store(true)
		}
	})
	_ = h.repairAll(&damaged, f) // it is no fault of the caller's, and goes to OnFault
}

// pressFor is enterPressure for a request of n bytes.
func (h *Heap) pressFor(n int, f *findings) {
	brief := h.outsized(n) && !proc.StopsTheWorld()
	if h.enterPressure(f); brief {
		h.pressure.least.Store(int64(briefPressure))
	}
}

// certainShortage returns why a request is bound to find no memory off heap, or nil if
// it may find some. It takes no lock.
func (h *Heap) certainShortage(class depot.Class, n int) error {
	p := &h.pressure
	round := p.rounds.Load()
	if !p.on.Load() || h.sanitizer != nil { // a quarantine may hold memory
		return nil
	}
	if err := h.depots[class].Refusal(n); p.on.Load() && p.rounds.Load() == round {
		return err
	}
	return nil // the caches were on for part of the time
}

// noteShortage follows a request for n bytes that found no memory off heap. If that shows
// the heap to be full, the count toward the end of pressure starts again, in the stripe that
// it returns.
func (h *Heap) noteShortage(n int) *stripe {
	s := h.gate.stripe()
	if s.served.Load() != 0 && !h.outsized(n) {
		s.served.Store(0)
	}
	return s
}

// noteServed counts a request that a heap under pressure served, and after enough of
// them turns the caches back on.
func (h *Heap) noteServed(s *stripe) {
	p := &h.pressure
	if s.served.Add(1)%calmRequests != 0 {
		return
	}
	if lasted := (h.env.Clock.Now() - time.Duration(p.since.Load())).Abs(); lasted >= time.Duration(p.least.Load()) {
		_ = h.exclusively(func([]*cache.Local) { p.on.Store(false) }) // nothing to do once closed
	}
}

// fromTray serves a request under pressure without the gate, or says why that is bound to
// fail. It does neither if it cannot tell.
func (h *Heap) fromTray(class depot.Class, n int, state header.State, f *findings) (addr uintptr, shortage error) {
	id := proc.Current()
	if id >= int(h.pressure.trays.Load()) && id < maxTrays { // GOMAXPROCS has risen
		h.enterPressure(f)
	}
	if addr = h.depots[class].FromTray(id, n, state); addr == 0 {
		return 0, h.certainShortage(class, n)
	}
	h.noteServed(h.gate.stripeOf(id))
	return addr, nil
}

// eachUnderPressure calls f for each small class's depot, if the heap is under pressure.
func (h *Heap) eachUnderPressure(f func(*depot.Depot)) {
	for c := depot.Class(1); c.Small() && h.pressure.on.Load(); c++ {
		f(&h.depots[c])
	}
}
