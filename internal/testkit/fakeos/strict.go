package fakeos

import (
	"bytes"
	"fmt"
	"sync"
)

// A Strict is an OS with the worst habits of every system. It keeps its own
// books, and panics at a call that Windows would refuse. Released memory faults.
// It has a commit limit. And a call that it refuses may have been half done.
type Strict struct {
	OS
	Markers     bool  // it has guard markers, which it makes with Protect
	CommitLimit int64 // 0: none

	booksMu             sync.Mutex
	regions             map[uintptr][]byte // the state of each page
	reserved, committed int64
}

const (
	pageReserved = iota
	pageCommitted
)

// NewStrict returns a Strict on system that refuses nothing yet.
func NewStrict(system System) *Strict { return &Strict{OS: OS{System: system}} }

// CheckBooks compares the bytes that a heap says it has with what s has given it.
func (s *Strict) CheckBooks(reserved, committed int64) error {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	if reserved != s.reserved || committed != s.committed {
		return fmt.Errorf("the heap counts %d bytes reserved and %d committed, but has %d and %d",
			reserved, committed, s.reserved, s.committed)
	}
	return nil
}

// Reserve implements [System].
func (s *Strict) Reserve(n uintptr) (uintptr, error) {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	addr, err := s.OS.Reserve(n)
	if err == nil {
		if s.regions == nil {
			s.regions = map[uintptr][]byte{}
		}
		s.regions[addr] = make([]byte, int(n)/s.PageSize())
		s.reserved += int64(n)
	}
	return addr, err
}

// Unmap implements [System].
func (s *Strict) Unmap(addr, n uintptr) error {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	pages := s.regions[addr]
	if len(pages)*s.PageSize() != int(n) {
		panic("Unmap of something that is not one whole reservation")
	}
	if err := s.OS.Unmap(addr, n); err != nil {
		return err
	}
	s.uncommit(pages)
	s.reserved -= int64(n)
	delete(s.regions, addr)
	return nil
}

// Commit implements [System].
func (s *Strict) Commit(addr, n uintptr) error {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	pages := s.pages("Commit", addr, n, pageReserved)
	if s.CommitLimit != 0 && s.committed+int64(n) > s.CommitLimit {
		return ErrRefused
	}
	err := s.OS.Commit(addr, n)
	if err == nil {
		copy(pages, bytes.Repeat([]byte{pageCommitted}, len(pages)))
		s.committed += int64(n)
	}
	return err
}

// Release implements [System].
func (s *Strict) Release(addr, n uintptr) error {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	pages := s.pages("Release", addr, n, pageCommitted)
	err := s.OS.Release(addr, n)
	if err == nil {
		s.uncommit(pages)
		_ = s.System.Protect(addr, n) // fails only where it is so already, or cannot be
	} else if half := s.half(n); half > 0 { // as madvise does when it meets a locked page
		_, _ = s.System.Release(addr, half), s.System.Commit(addr, half)
	}
	return err
}

// Fence implements [System].
func (s *Strict) Fence(addr, n uintptr) error {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	s.pages("Fence", addr, n, pageReserved)
	return s.OS.Fence(addr, n)
}

// Protect implements [System].
func (s *Strict) Protect(addr, n uintptr) error {
	return s.protect("Protect", addr, n, s.System.Protect)
}

// Unprotect implements [System].
func (s *Strict) Unprotect(addr, n uintptr) error {
	return s.protect("Unprotect", addr, n, s.System.Unprotect)
}

// HasGuardMarkers implements [System].
func (s *Strict) HasGuardMarkers() bool { return s.Markers }

// MarkGuard implements [System].
func (s *Strict) MarkGuard(addr, n uintptr) error {
	return s.protect("MarkGuard", addr, n, s.System.Protect)
}

// UnmarkGuard implements [System].
func (s *Strict) UnmarkGuard(addr, n uintptr) error {
	return s.protect("UnmarkGuard", addr, n, s.System.Unprotect)
}

func (s *Strict) protect(op string, addr, n uintptr, do func(addr, n uintptr) error) error {
	s.booksMu.Lock()
	defer s.booksMu.Unlock()
	s.pages(op, addr, n, pageCommitted)
	err := s.call(op, addr, n, do)
	if half := s.half(n); err != nil && half > 0 {
		_ = do(addr, half) // the call has failed either way
	}
	return err
}

func (s *Strict) half(n uintptr) uintptr { return n / 2 &^ uintptr(s.PageSize()-1) }

// pages returns the entries of a range, which must all be in the given state.
func (s *Strict) pages(op string, addr, n uintptr, state byte) []byte {
	size := uintptr(s.PageSize())
	for base, all := range s.regions {
		if first := (addr - base) / size; addr >= base && first+n/size <= uintptr(len(all)) {
			pages := all[first:][:n/size]
			if bytes.Count(pages, []byte{state}) != len(pages) {
				panic(op + " of a page in the wrong state")
			}
			return pages
		}
	}
	panic(op + " of a range that is not within one reservation")
}

// uncommit notes that none of the pages is committed any more.
func (s *Strict) uncommit(pages []byte) {
	s.committed -= int64(bytes.Count(pages, []byte{pageCommitted}) * s.PageSize())
	clear(pages)
}
