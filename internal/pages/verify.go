package pages

import "fmt"

// Verify recounts the heap from its spans. The users of spans must be still, and
// say how many bytes they hold.
func (h *Heap) Verify(held int64) error {
	h.osMu.Lock()
	defer h.osMu.Unlock()
	h.mu.Lock()
	defer h.mu.Unlock()

	var tiled [released + 1]int64
	for _, r := range *h.regions.Load() {
		var prev *Span
		for addr := r.base; addr-r.base < r.size; addr = prev.end() {
			s := h.SpanAt(addr)
			switch {
			case s == nil || s.state == unused || s.Base != addr || s.Size == 0 || s.Size > r.base+r.size-addr:
				return fmt.Errorf("no span starts at %#x", addr)
			case h.SpanAt(s.end()-1) != s || s.Size%h.page != 0:
				return fmt.Errorf("the span at %#x does not end where it should", addr)
			case s.state != used && (prev.joins(s, s.state) || h.ClassAt(addr) != 0):
				return fmt.Errorf("the free span at %#x is unmerged or still has a class", addr)
			}
			tiled[s.state] += int64(s.Size)
			prev = s
		}
	}

	for _, st := range [...]state{idle, released} {
		if listed, ok := h.set(st).recount(st); !ok || listed != tiled[st] {
			return fmt.Errorf("a list of free spans holds %d bytes of %d, or a wrong span", listed, tiled[st])
		}
	}
	want := Usage{
		Reserved:      tiled[used] + tiled[idle] + tiled[released],
		Committed:     tiled[used] + tiled[idle],
		PeakCommitted: h.usage.PeakCommitted,
		Idle:          tiled[idle],
	}
	if h.usage != want || tiled[used] != held || h.held.Load() != held || h.room(want) < 0 {
		return fmt.Errorf("the spans add up to %+v with %d bytes used, but the counts say %+v with %d",
			want, tiled[used], h.usage, held)
	}
	return nil
}

// recount returns the bytes in f, and whether each span is where it belongs.
func (f *freeSet) recount(st state) (bytes int64, ok bool) {
	for b := range f.buckets {
		if filled := f.filled[b/64]>>(b%64)&1 != 0; filled != (f.buckets[b].first != 0) {
			return bytes, false
		}
		for s := range f.buckets[b].All() {
			if s.state != st || bucketOf(s.Size) != b || s.Size > f.bounds[b] {
				return bytes, false
			}
			bytes += int64(s.Size)
		}
	}
	return bytes, true
}
