//go:build !unix && !windows

package offheap

import (
	"errors"
	"os"
	"sync"

	"github.com/offheap/offheap/internal/fallback"
	"github.com/offheap/offheap/internal/mem"
)

// systemMemory stands in for the OS where there is no mmap, as on WebAssembly. A
// reservation is a byte slice on the Go heap, which the collector does not scan.
type systemMemory struct{ hugePages bool }

// reservations keeps the slices alive, by address.
var reservations sync.Map

func (systemMemory) PageSize() int { return os.Getpagesize() }

func (m systemMemory) Reserve(n uintptr) (uintptr, error) {
	if n > 256<<20 { // a make that fails kills the process
		return 0, errors.New("over 256 MiB in one piece of the Go heap")
	}
	b := fallback.Make(int(n), m.PageSize())
	reservations.Store(mem.Addr(b), b)
	return mem.Addr(b), nil
}

func (systemMemory) Commit(_, _ uintptr) error { return nil }

func (systemMemory) Populate(_, _ uintptr) {}

func (systemMemory) Release(addr, n uintptr) error {
	clear(mem.Bytes(addr, int(n)))
	return nil
}

func (systemMemory) Protect(_, _ uintptr) error   { return errors.ErrUnsupported }
func (systemMemory) Unprotect(_, _ uintptr) error { return nil }

func (systemMemory) Unmap(addr, _ uintptr) error {
	reservations.Delete(addr)
	return nil
}
