package fakeos

import (
	"errors"
	"slices"
	"sync"

	"github.com/offheap/offheap/internal/mem"
)

// A Memory is a System whose address space is one slice of the Go heap, for the layers
// that are tested without the real OS. Reservations lie side by side, and an address that
// is unmapped comes back at once. It protects nothing.
//
// Its addresses are valid for as long as it is reachable.
type Memory struct {
	MaxReserve uintptr // the largest reservation that it grants; 0: any that fits
	Limited    bool    // it says that the process has limits on data and, at its size, on address space

	page  uintptr
	space []byte

	mu       sync.Mutex
	reserved []bool // for each page
}

// NewMemory returns a Memory of size bytes, in pages of the given size.
func NewMemory(size, page int) *Memory {
	space := make([]byte, size+page)
	space = space[-mem.Addr(space)%uintptr(page):][:size]
	return &Memory{page: uintptr(page), space: space, reserved: make([]bool, size/page)}
}

// PageSize implements [System].
func (m *Memory) PageSize() int { return int(m.page) }

// Reserve takes the lowest range that is free.
func (m *Memory) Reserve(n uintptr) (uintptr, error) {
	if m.MaxReserve != 0 && n > m.MaxReserve {
		return 0, ErrRefused
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	var free uintptr
	for i, taken := range m.reserved {
		if free += m.page; taken {
			free = 0
		} else if free == n {
			addr := mem.Addr(m.space) + uintptr(i+1)*m.page - n
			m.mark(addr, n, true)
			return addr, nil
		}
	}
	return 0, ErrRefused
}

// Unmap implements [System].
func (m *Memory) Unmap(addr, n uintptr) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.mark(addr, n, false)
	return m.Release(addr, n)
}

// Release implements [System].
func (m *Memory) Release(addr, n uintptr) error {
	clear(m.space[addr-mem.Addr(m.space):][:n])
	return nil
}

func (m *Memory) mark(addr, n uintptr, reserved bool) {
	copy(m.reserved[(addr-mem.Addr(m.space))/m.page:], slices.Repeat([]bool{reserved}, int(n/m.page)))
}

// Commit implements [System].
func (*Memory) Commit(_, _ uintptr) error { return nil }

// Populate implements [System].
func (*Memory) Populate(_, _ uintptr) {}

// AddressLimit implements [System].
func (m *Memory) AddressLimit() int64 {
	if !m.Limited {
		return 0
	}
	return int64(len(m.space))
}

// HasDataLimit implements [System].
func (m *Memory) HasDataLimit() bool { return m.Limited }

// Fence implements [System].
func (*Memory) Fence(_, _ uintptr) error { return nil }

// HugePageSize implements [System].
func (*Memory) HugePageSize() uintptr { return 0 }

// AvoidHugePages implements [System].
func (*Memory) AvoidHugePages(_, _ uintptr) {}

// Protect implements [System].
func (*Memory) Protect(_, _ uintptr) error { return errors.ErrUnsupported }

// Unprotect implements [System].
func (*Memory) Unprotect(_, _ uintptr) error { return errors.ErrUnsupported }

// HasGuardMarkers implements [System].
func (*Memory) HasGuardMarkers() bool { return false }

// MarkGuard implements [System].
func (*Memory) MarkGuard(_, _ uintptr) error { return errors.ErrUnsupported }

// UnmarkGuard implements [System].
func (*Memory) UnmarkGuard(_, _ uintptr) error { return errors.ErrUnsupported }
