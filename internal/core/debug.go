package core

import (
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/sanitizer"
	"github.com/offheap/offheap/internal/trap"
)

// debugState is the part of a Heap that only the debug levels use.
type debugState struct {
	sanitizer *sanitizer.Sanitizer // nil at Off
	untrap    func()
}

// DebugLevel returns the level at which the heap checks its blocks.
func (h *Heap) DebugLevel() debug.Level { return h.cfg.Debug.Level }

// Sites returns the live blocks, grouped by the stack that allocated them.
func (h *Heap) Sites() []debug.Site { return h.sitesOf(sanitizer.AnyOwner) }

func (h *Heap) sitesOf(owner header.State) []debug.Site {
	if h.sanitizer == nil {
		return nil
	}
	return h.sanitizer.Sites(owner)
}

// FailAlloc makes the nth allocation from now fail, or with 0, none. The heap must be
// at debug.Full or debug.Guard.
func (h *Heap) FailAlloc(n int) { h.sanitizer.FailAlloc(n) }

// watchesAll reports whether every block is the sanitizer's. The caches then stay
// off, so that every call reaches a slow path.
func (h *Heap) watchesAll() bool { return h.cfg.Debug.Level >= debug.Full }

func (h *Heap) initSanitizer() {
	if h.DebugLevel() != debug.Off {
		h.sanitizer = sanitizer.New(h.cfg.Debug, sanitizer.Heap{
			Pages: &h.pages, Depots: h.depots[:], Fallback: &h.fallback, OS: h.env.OS,
			Limit: h.cfg.Limit, Headroom: h.cfg.Headroom, Static: h.cfg.static(),
			Hopeless: func(n int) bool { return h.tooLarge(n, h.pages.Refusal(n)) },
		})
	}
}

// trapFaults lets debug.Catch find the heap's guard pages, until closeSanitizer.
func (h *Heap) trapFaults() {
	if h.sanitizer == nil {
		return
	}
	h.untrap = trap.Register(func(addr uintptr, stack []uintptr) error {
		r := h.sanitizer.ExplainFault(addr)
		if r == nil {
			return nil
		}
		r.Detected = stack
		return h.Report(r)
	})
}

// closeSanitizer returns the damage in the quarantine. It needs the gate to itself.
func (h *Heap) closeSanitizer() []*debug.Report {
	if h.sanitizer == nil {
		return nil
	}
	h.untrap()
	return h.sanitizer.Close()
}

// drainQuarantine empties the quarantine, and returns the damage that it found.
func (h *Heap) drainQuarantine(f *findings) error {
	_, err := h.evictQuarantined(true, f)
	return err
}

// reclaimQuarantine takes the mapped memory out of the quarantine, and reports
// whether there was any.
func (h *Heap) reclaimQuarantine(f *findings) bool {
	gained, err := h.evictQuarantined(false, f)
	h.noteUnreported(err)
	return gained
}

func (h *Heap) evictQuarantined(all bool, f *findings) (gained bool, err error) {
	if h.sanitizer == nil {
		return false, nil
	}
	var found sanitizer.Findings
	_ = h.gate.shared(func() { gained = h.sanitizer.Reclaim(all, &found) }) // a closed heap has none
	return gained, h.settle(&found, f)
}

// stuckGuards returns the OS's refusal, if that keeps freed memory under guard.
func (h *Heap) stuckGuards() error {
	if h.sanitizer == nil {
		return nil
	}
	return h.sanitizer.Stuck()
}

// settle records and repairs what the sanitizer found. No lock may be held.
func (h *Heap) settle(found *sanitizer.Findings, f *findings) error {
	if found.Empty() {
		return nil
	}
	var damaged classSet
	for _, c := range found.Classes {
		damaged[c] = true
	}
	return join(h.record(f, found.Reports...), h.repairAll(&damaged, f))
}
