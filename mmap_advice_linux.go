package offheap

import (
	"errors"
	"sync/atomic"

	"golang.org/x/sys/unix"
)

// A trial finds out whether a page reads as zero after some pieces of advice. An emulator
// may accept advice and do nothing.
type trial struct {
	advice  []int
	verdict atomic.Pointer[error]
}

var (
	dontNeed       = trial{advice: []int{unix.MADV_DONTNEED}}
	dontNeedLocked = trial{advice: []int{unix.MADV_DONTNEED_LOCKED}}

	// A real marker discards what the page held, which shows without a fault.
	guardMarkers = trial{advice: []int{unix.MADV_GUARD_INSTALL, unix.MADV_GUARD_REMOVE}}
)

var errIgnored = errors.New("the OS accepts the advice and ignores it")

// result returns nil if the advice works. It keeps only an answer that cannot change, so
// it tries again if the OS was short of memory, or had locked the page.
func (t *trial) result() error {
	if verdict := t.verdict.Load(); verdict != nil {
		return *verdict
	}
	page, err := unix.Mmap(-1, 0, unix.Getpagesize(), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		return err
	}
	defer func() { _ = unix.Munmap(page) }() // at worst, one page stays mapped
	return t.runOn(page)
}

func (t *trial) runOn(page []byte) (err error) {
	first, last := &page[0], &page[len(page)-1]
	*first, *last = 1, 1
	for _, a := range t.advice {
		if err = unix.Madvise(page, a); err != nil {
			break
		}
	}
	switch {
	case errors.Is(err, unix.ENOMEM), errors.Is(err, unix.EAGAIN), errors.Is(err, unix.EINTR), err != nil && isLocked(page):
		return err
	case err == nil && (*first != 0 || *last != 0):
		err = errIgnored
	}
	t.verdict.Store(&err)
	return err
}

// isLocked may discard what the page holds.
func isLocked(page []byte) bool {
	return errors.Is(unix.Madvise(page, unix.MADV_DONTNEED), unix.EINVAL)
}

// discardAdvice returns the advice that zeroes a range and frees its memory. The kernel
// refuses MADV_DONTNEED for locked pages, and knows the other from 5.18 on.
func discardAdvice() (int, error) {
	if dontNeedLocked.result() == nil {
		return unix.MADV_DONTNEED_LOCKED, nil
	}
	return unix.MADV_DONTNEED, dontNeed.result()
}
