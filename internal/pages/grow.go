package pages

import (
	"cmp"
	"fmt"
	"math"

	"github.com/offheap/offheap/internal/mem"
)

// A heap commits a thirty-second of its size at a time, within these bounds, so that
// a small heap stays small and a large one makes few system calls. A span of over a
// quarter of that gets just what it needs.
const (
	minCommit = 64 << 10
	maxCommit = 4 << 20
)

// fillStep is how much headroom is restored at a time. It is little, because a
// request may be waiting for osMu.
const fillStep = 256 << 10

// Freeze ends all commits and releases. Only Close calls the OS after it.
func (h *Heap) Freeze() {
	h.osMu.Lock()
	defer h.osMu.Unlock()
	h.frozen = true
	h.ceiling.Store(&ceiling{h.Usage().Committed, true})
	h.filling.Store(true) // for good
}

// grow returns a used span of size bytes from new memory. With ahead set it may
// commit more than that, for the requests to come.
func (h *Heap) grow(size uintptr, ahead bool) (*Span, error) {
	h.osMu.Lock()
	defer h.osMu.Unlock()

	h.mu.Lock()
	s := h.take(size) // memory may have come while this call waited
	h.mu.Unlock()
	if s != nil {
		return s, nil
	}
	room, err := h.makeRoom(size)
	if err != nil {
		return nil, err
	}

	if h.wastesAddressSpace(size) {
		h.shrink()
	}

	most := size
	if step := min(max(h.Usage().Committed/32, minCommit, int64(h.cfg.HugePage)), maxCommit); ahead && (step >= 4*int64(size) || h.cfg.HugePage != 0) {
		most = max(size, uintptr(step))
	}
	s, err = h.commit(size, most, room)
	if err != nil && !h.hopeless(size) {
		// The OS may still have room for size alone, or once it has the idle memory back.
		if shrunk := h.shrink(); shrunk || most > size || h.cfg.HugePage != 0 {
			s, err = h.commit(size, size, int64(size))
		}
	}
	if err != nil {
		return nil, err
	}

	// Go through the idle set, where the new memory joins what was left before it.
	h.mu.Lock()
	defer h.mu.Unlock()
	h.insert(s, idle)
	return h.take(size), nil
}

// makeRoom makes sure that size more bytes may be committed, and returns how many
// may. If enough is idle, but in pieces, it releases them. It needs osMu.
func (h *Heap) makeRoom(size uintptr) (room int64, err error) {
	usage := h.Usage()
	switch short := int64(size) - h.room(usage); {
	case h.frozen:
		return 0, ErrFrozen
	case short > usage.Idle:
		return 0, ErrLimit
	case short > 0:
		err = h.release(short)
	}
	if room = h.room(h.Usage()); room >= int64(size) {
		return room, nil
	}
	return 0, cmp.Or(err, ErrLimit) // with no error, another goroutine took the pieces
}

// room returns how many more bytes may be committed.
func (h *Heap) room(u Usage) int64 {
	if h.cfg.Limit == 0 {
		return math.MaxInt64
	}
	return h.cfg.Limit&^int64(h.page-1) - u.Committed
}

// hopeless reports whether size bytes, which the OS has refused, are so many more than
// shrink could give back that it is not worth the loss of the idle memory. It needs osMu.
func (h *Heap) hopeless(size uintptr) bool {
	const odds = 16
	return int64(size)/odds > max(h.Usage().Idle+h.emptyRegionBytes(), maxCommit)
}

// shrink gives the OS all that it can have back, and reports whether there was
// any. It needs osMu.
func (h *Heap) shrink() bool {
	before := h.Usage()
	// What cannot go back stays accounted for, and the caller has an error to report.
	_ = h.release(before.Idle)
	_ = h.unmapEmpty()
	after := h.Usage()
	return after.Committed < before.Committed || after.Reserved < before.Reserved
}

// commit returns a used span of zeroed memory. It has at least least bytes, at
// most room, and about most if it can. It needs osMu.
func (h *Heap) commit(least, most uintptr, room int64) (*Span, error) {
	h.mu.Lock()
	s := h.released.fit(least)
	if s != nil {
		h.remove(s)
	}
	h.mu.Unlock()
	if s == nil {
		return h.commitRegion(least, most, room)
	}
	if err := h.commitFront(s, h.commitSize(s.Base, s.Size, most, room)); err != nil {
		return nil, err
	}
	return s, nil
}

// commitSize returns how much to commit of the n released bytes at base.
func (h *Heap) commitSize(base, n, most uintptr, room int64) uintptr {
	size := mem.RoundUp(base+min(most, n), max(h.page, h.cfg.HugePage)) - base
	return uintptr(min(int64(size), int64(n), room))
}

// commitRegion is commit in a new region. The heap takes note of the region only once
// the OS has agreed, so a refusal leaves nothing behind.
func (h *Heap) commitRegion(least, most uintptr, room int64) (*Span, error) {
	r, err := h.reserve(least)
	if err != nil {
		return nil, err
	}
	size := h.commitSize(r.base, r.size, most, room)
	err = h.cfg.OS.Commit(r.base, size)
	if err != nil && h.cfg.OS.Unmap(r.base, r.size) == nil { // nothing has pointed there
		return nil, commitError(size, err)
	}
	s := h.addRegion(r)
	if err := h.noteCommit(s, size, err); err != nil {
		return nil, err
	}
	return s, nil
}

// commitFront commits the first size bytes of a released span that is in no set,
// and shortens it to them. What is not committed goes back. It needs osMu.
func (h *Heap) commitFront(s *Span, size uintptr) error {
	return h.noteCommit(s, size, h.cfg.OS.Commit(s.Base, size))
}

// noteCommit is commitFront after the OS has answered with osErr.
func (h *Heap) noteCommit(s *Span, size uintptr, osErr error) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	if osErr != nil {
		h.insert(s, released)
		return commitError(size, osErr)
	}
	h.trim(s, size, released)
	h.addCommitted(int64(size))
	h.commits.Add(1)
	s.clean, s.fenced = size, false
	return nil
}

func commitError(size uintptr, err error) error { return fmt.Errorf("commit %d bytes: %w", size, err) }

// keepHeadroom restores the headroom in the background, if it is short.
func (h *Heap) keepHeadroom() {
	if h.cfg.Headroom == 0 || h.headroomShort() == 0 || !h.filling.CompareAndSwap(false, true) {
		return
	}
	go func() {
		err := h.fill(fillStep)
		h.filling.Store(false)
		if err == nil { // otherwise the next request tries again
			h.keepHeadroom() // requests that came just now found the flag set
		}
	}()
}

// headroomShort returns how many bytes the headroom lacks and the limit allows.
func (h *Heap) headroomShort() int64 {
	u := h.Usage()
	return max(0, min(h.cfg.Headroom-u.Idle, h.room(u)))
}

// FillHeadroom commits and touches memory until the headroom is idle or the
// limit is reached. It does so in one piece, which can serve a block of any size.
func (h *Heap) FillHeadroom() error { return h.fill(h.cfg.Headroom) }

func (h *Heap) fill(step int64) error {
	for {
		if done, err := h.fillOnce(step); done {
			return err
		}
	}
}

func (h *Heap) fillOnce(step int64) (done bool, err error) {
	h.osMu.Lock()
	defer h.osMu.Unlock()
	if h.frozen {
		return true, ErrFrozen
	}
	short := h.headroomShort()
	if short == 0 {
		return true, nil
	}
	size := mem.RoundUp(uintptr(min(short, step)), h.page)
	s, err := h.commit(size, size, h.room(h.Usage()))
	if err != nil {
		return true, err
	}
	h.touch(s)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.insert(s, idle)
	return false, nil
}
