package pages

import "github.com/offheap/offheap/internal/mem"

// Shrink cuts a used span down to n bytes, rounded up to whole pages, and frees
// the rest. Only its first grain may have a class.
func (h *Heap) Shrink(s *Span, n int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if size := mem.RoundUp(uintptr(n), h.page); size < s.Size {
		h.free(h.split(s, size))
	}
}

// Extend grows a used span to n bytes, rounded up to whole pages, if the memory
// after it is free and may be committed. Only the first dirty bytes of the whole
// span may then differ from zero.
func (h *Heap) Extend(s *Span, n int) (dirty int, ok bool) {
	size := mem.RoundUp(uintptr(n), h.page)
	if dirty, ok = h.absorb(s, size); !ok {
		h.osMu.Lock()
		for h.commitAfter(s, size) {
		}
		dirty, ok = h.absorb(s, size)
		h.osMu.Unlock()
	}
	if ok {
		h.keepHeadroom()
	}
	return dirty, ok
}

// absorb is Extend where one idle span holds all that is needed.
func (h *Heap) absorb(s *Span, size uintptr) (dirty int, ok bool) {
	h.mu.Lock()
	defer h.mu.Unlock()
	next := h.after(s)
	if next == nil || next.state != idle || next.Size < size-s.Size {
		return 0, false
	}
	h.cut(next, size-s.Size)
	dirty = int(size - next.clean)
	s.Size = size
	h.dropSpan(next)
	h.markEnd(s)
	return dirty, true
}

// commitAfter commits the first released memory that keeps s from growing to size
// bytes, if nothing else does, and reports whether it did. It needs osMu.
func (h *Heap) commitAfter(s *Span, size uintptr) bool {
	h.mu.Lock()
	gap, missing := h.firstReleased(s, size)
	usage := h.usage
	h.mu.Unlock()
	if gap == nil || h.frozen || int64(size-s.Size) > h.Spare() {
		return false
	}
	// Room is made by releasing idle memory. If the span's own neighbours go, more is
	// missing, but there is as much more room, and the next round releases others.
	if short := int64(missing) - h.room(usage); short > 0 {
		return h.release(max(short, min(usage.Idle, maxRelease))) == nil && h.Usage().Committed < usage.Committed
	}

	h.mu.Lock()
	h.remove(gap) // only the holder of osMu changes a released span
	h.mu.Unlock()
	if h.commitFront(gap, min(gap.Size, size-(gap.Base-s.Base))) != nil {
		return false
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	h.insert(gap, idle)
	return true
}

// firstReleased looks at the memory that s would cover at size bytes. If it is all
// free, it returns the first released span there, and how many of the bytes are
// released. It needs mu.
func (h *Heap) firstReleased(s *Span, size uintptr) (first *Span, bytes uintptr) {
	for next := s; next.end()-s.Base < size; {
		if next = h.after(next); next == nil || next.state == used {
			return nil, 0
		}
		if next.state == released {
			bytes += min(next.Size, size-(next.Base-s.Base))
			if first == nil {
				first = next
			}
		}
	}
	return first, bytes
}

// after returns the span that follows s in its region, or nil. It needs mu.
func (h *Heap) after(s *Span) *Span {
	if r, _ := h.regionOf(s.Base); s.end()-r.base == r.size {
		return nil
	}
	return h.SpanAt(s.end())
}
