package core

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

// Trim returns all idle memory to the OS now, including the blocks in every cache.
func (h *Heap) Trim() error {
	var f findings
	defer h.tell(&f)
	err := join(h.drainQuarantine(&f), h.flushAll(&f))
	if errors.Is(err, ErrClosed) {
		return err
	}
	if osErr := join(h.stuckGuards(), h.pages.Trim()); osErr != nil {
		err = errors.Join(err, fmt.Errorf("offheap: trim: %w", osErr))
	}
	return err
}

// flushAll returns the blocks of every cache and depot to their slabs, and empty
// slabs to the page heap.
func (h *Heap) flushAll(f *findings) error {
	var damaged classSet
	if err := h.exclusively(func(caches []*cache.Local) { h.flush(caches, &damaged) }); err != nil {
		return err
	}
	return h.repairAll(&damaged, f)
}

// flush is flushAll for a caller that has the heap to itself.
func (h *Heap) flush(caches []*cache.Local, damaged *classSet) {
	sink := h.sink(damaged)
	for _, l := range caches {
		l.Flush(sink)
	}
	for c := depot.Class(1); c.Small(); c++ {
		damaged.note(c, h.depots[c].Flush())
	}
}

// sink returns where a cache's unwanted blocks go.
func (h *Heap) sink(damaged *classSet) cache.Sink {
	return func(c depot.Class, blocks []uintptr) { damaged.note(c, h.depots[c].Return(blocks)) }
}

// drainCaches calls a method of the caches that gives up blocks, inside the gate. It then
// repairs the classes that turned out to be damaged.
func (h *Heap) drainCaches(drain func(cache.Sink), f *findings) error {
	var damaged classSet
	if err := h.gate.shared(func() { drain(h.sink(&damaged)) }); err != nil {
		return err
	}
	return h.repairAll(&damaged, f)
}

// drainStocks is drainCaches for a method of the depots of the small classes, from the given one on.
func (h *Heap) drainStocks(first depot.Class, drain func(*depot.Depot) error, f *findings) error {
	var damaged classSet
	err := h.gate.shared(func() {
		for c := first; c.Small(); c++ {
			damaged.note(c, drain(&h.depots[c]))
		}
	})
	return join(err, h.repairAll(&damaged, f))
}

// reviewBudget makes room in the caches' budget, if that has often been short. The caller
// uses own, or its processor's cache.
func (h *Heap) reviewBudget(own *cache.Local, f *findings) {
	if !h.caches.WantsReview() {
		return
	}
	h.caches.Review(h.tally(nil).mappedBytes())
	if !proc.StopsTheWorld() { // otherwise it is left to the idler
		h.scavenge(h.caches.Due(own), f)
	}
}

// scavengeBeforeGrowth scavenges processors' caches, if they hold much of a heap that would have to
// grow for n bytes of the class. If that is not enough, it empties the depots' stocks of buffers.
func (h *Heap) scavengeBeforeGrowth(class depot.Class, n int, f *findings) {
	if !h.caches.MayBeLarge() || !h.depots[class].MustCommit(n) || proc.StopsTheWorld() {
		return
	}
	if h.outsized(n) && int64(n) > min(h.pages.Held(), h.pages.Spare()) {
		return // no cache holds so much, or the request may be hopeless
	}
	if h.caches.Relaying() { // their runs are the cheapest to take
		if _ = h.drainCaches(h.caches.EmptyRelays, f); !h.depots[class].MustCommit(n) {
			return
		}
	}
	due := h.caches.DueBeforeGrowth(proc.Current())
	if h.scavenge(due, f); len(due) > 0 && h.depots[class].MustCommit(n) {
		_ = h.drainStocks(depot.FirstBuffer, (*depot.Depot).Flush, f) // damage goes to OnFault
	}
}

// scavenge takes from the caches what they have left unused. Damage goes to OnFault.
func (h *Heap) scavenge(caches []*cache.Local, f *findings) {
	if len(caches) > 0 {
		_ = h.drainCaches(func(sink cache.Sink) { h.caches.Scavenge(caches, sink) }, f)
	}
}
