package core

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
)

// Verify checks every header, list and count. It repairs nothing.
func (h *Heap) Verify() error {
	var damage []*debug.Report
	if err := h.exclusively(func(caches []*cache.Local) { damage = h.audit(caches) }); err != nil {
		return err
	}
	var f findings
	err := join(h.takeUnreported(), h.record(&f, damage...))
	h.dropKnown(&f)
	h.tell(&f)
	return err
}

// audit needs the heap to itself.
func (h *Heap) audit(caches []*cache.Local) (found []*debug.Report) {
	cached := h.caches.Totals(nil)
	var spanBytes, liveBytes int64
	if h.sanitizer != nil {
		found, spanBytes = h.sanitizer.Audit()
	}
	countedBytes, bytesKnown := cached.LiveBytes, true
	for c := depot.Class(1); c < depot.NumClasses; c++ {
		census, err := h.auditClass(c, caches, cached.Classes[c])
		for _, b := range census.Damaged {
			found = append(found, damageReport(b))
		}
		if err != nil {
			found = append(found, inconsistencyReport(err))
		}
		spanBytes += census.SpanBytes
		liveBytes += census.LiveBytes
		countedBytes += h.depots[c].Stats().Mapped.Bytes
		bytesKnown = bytesKnown && census.Retired == 0
	}

	err := h.pages.Verify(spanBytes)
	if bytesKnown && len(found) == 0 && liveBytes != countedBytes {
		err = errors.Join(err, fmt.Errorf("the headers add up to %d live bytes, but the counts say %d", liveBytes, countedBytes))
	}
	if err != nil {
		found = append(found, inconsistencyReport(err))
	}
	return found
}

func (h *Heap) auditClass(c depot.Class, caches []*cache.Local, counts depot.Counts) (depot.Census, error) {
	census, err := h.depots[c].Audit(depot.Cached{Counts: counts, Blocks: cache.Holdings(caches, c)})
	if err != nil {
		err = fmt.Errorf("in the class of %d bytes, %w", c.Size(), err)
	}
	return census, err
}

// repair retires the damaged blocks of a small class, and rebuilds its lists so
// that no other block is lost. It reports what it finds, except for the block at
// spared. It finds nothing if another goroutine has just done the same.
func (h *Heap) repair(c depot.Class, spared uintptr, f *findings) error {
	var found []*debug.Report
	err := h.exclusively(func(caches []*cache.Local) {
		counts := h.caches.Totals(nil).Classes[c]
		if _, err := h.auditClass(c, caches, counts); err != nil {
			found = append(found, inconsistencyReport(err))
			h.recountBytes(c)
		}
		for _, l := range caches {
			l.Forget(c)
		}
		for _, b := range h.depots[c].Repair(counts) {
			if b.Addr != spared {
				found = append(found, damageReport(b))
			}
		}
		h.caches.Recount(c, h.depots[:])
	})
	if err != nil {
		return err
	}
	return h.record(f, found...)
}

// recountBytes corrects the count of live bytes, which two frees of one block of
// class c have lowered twice. It needs the heap to itself.
func (h *Heap) recountBytes(c depot.Class) {
	excess := h.caches.Totals(nil).LiveBytes
	for class := depot.Class(1); class < depot.NumClasses; class++ {
		d := &h.depots[class]
		excess += d.Stats().Mapped.Bytes - d.Census().LiveBytes
	}
	h.depots[c].AdjustBytes(-excess)
}

// A classSet collects the classes that need repair, until the gate is released.
type classSet [depot.FirstLarge]bool

func (s *classSet) note(c depot.Class, err error) {
	if err != nil {
		s[c] = true
	}
}

func (h *Heap) repairAll(damaged *classSet, f *findings) (err error) {
	if *damaged == (classSet{}) {
		return nil
	}
	for c, yes := range damaged {
		if yes {
			err = errors.Join(err, h.repair(depot.Class(c), 0, f))
		}
	}
	return err
}
