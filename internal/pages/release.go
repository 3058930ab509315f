package pages

import (
	"errors"
	"fmt"

	"github.com/offheap/offheap/internal/mem"
)

// maxRelease bounds one call to the OS, and so the time that osMu is held.
const maxRelease = 8 << 20

// maxRefusals is how many spans the OS may refuse before one release passes on to larger
// ones. It may refuse every span, as an old Linux does after mlockall.
const maxRefusals = 64

// TakeLowIdle returns the least that was idle at any time since the last call.
// So many bytes were not needed.
func (h *Heap) TakeLowIdle() int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	low := h.lowIdle
	h.lowIdle = h.usage.Idle
	return low
}

// Release returns up to n idle bytes, rounded up to whole pages, to the OS.
// Memory that the OS refuses stays idle.
func (h *Heap) Release(n int64) error {
	for ; n > 0; n -= maxRelease {
		h.osMu.Lock()
		err := h.release(min(n, maxRelease))
		h.osMu.Unlock()
		if err != nil {
			return err
		}
	}
	return nil
}

// Trim returns all idle memory to the OS, and unless Config.KeepRegions is set,
// every empty region.
func (h *Heap) Trim() error {
	err := h.Release(h.Usage().Idle)
	h.osMu.Lock()
	defer h.osMu.Unlock()
	return errors.Join(err, h.unmapEmpty())
}

// release is Release with osMu held. The smallest spans go first, since they can
// serve the fewest requests.
func (h *Heap) release(n int64) (err error) {
	if h.frozen {
		return nil
	}
	fencing := h.wantsFences()
	h.mu.Lock()
	defer h.mu.Unlock()
	var refused List // set aside, so that one bad range does not hold up the others
	for from, refusals := 0, 0; n > 0; {
		s := h.idle.firstFrom(from)
		if s == nil {
			break
		}
		bucket := bucketOf(s.Size)
		h.remove(s)
		if n < int64(s.Size) {
			if keep := s.Size - mem.RoundUp(uintptr(n), h.page); keep > 0 {
				front := s
				s = h.split(front, keep)
				h.markEnds(s)
				h.insert(front, idle)
			}
		}
		h.lowIdle = min(h.lowIdle, h.usage.Idle)

		h.mu.Unlock()
		osErr := h.cfg.OS.Release(s.Base, s.Size)
		h.mu.Lock()
		if osErr != nil {
			err = fmt.Errorf("release %d bytes: %w", s.Size, osErr)
			refused.Push(s)
			if refusals++; refusals%maxRefusals == 0 {
				from = bucket + 1
			}
			continue
		}
		n -= int64(s.Size)
		h.addCommitted(-int64(s.Size))
		start, end := s.Base, s.end()
		s = h.insert(s, released)
		h.dropInside(s, start, end)
		if fencing {
			h.fence(s)
		}
	}
	for s := range refused.All() {
		h.insert(s, idle)
	}
	return err
}
