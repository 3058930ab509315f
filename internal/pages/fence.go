package pages

import "sync/atomic"

// Linux leaves a released span inside the mapping of its neighbours. There it still counts
// toward a limit on data, and a huge page may cover it and make it resident again. Where
// either matters, the heap fences the span: it makes it a mapping of its own, until it is
// committed.

// maxFences bounds the fenced spans of all heaps together. Each costs two mappings, so
// they take an eighth of the 65,530 that Linux allows.
const maxFences = 4096

var fences atomic.Int64

func (h *Heap) wantsFences() bool { return h.cfg.HugePage != 0 || h.cfg.OS.HasDataLimit() }

// fence fences a released span, or if it cannot, keeps new huge pages out of the span's
// region. It needs osMu, which keeps the span as it is, and mu, which it lets go meanwhile.
func (h *Heap) fence(s *Span) {
	if !s.fenced && fences.Load() < maxFences {
		s.fenced = true
		fences.Add(1)
	}
	h.mu.Unlock()
	defer h.mu.Lock()
	if s.fenced && h.cfg.OS.Fence(s.Base, s.Size) == nil {
		return
	}
	if r, _ := h.regionOf(s.Base); h.cfg.HugePage != 0 && !h.smallPaged[r] {
		h.smallPaged[r] = true
		h.cfg.OS.AvoidHugePages(r.base, r.size)
	}
}
