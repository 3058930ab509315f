package offheap

import "golang.org/x/sys/windows"

// systemMemory is the OS. Its calls cannot span two reservations, and Commit
// fails once the system reaches its commit limit.
type systemMemory struct{ hugePages bool }

func (systemMemory) PageSize() int { return windows.Getpagesize() }

func (systemMemory) Reserve(n uintptr) (uintptr, error) {
	return windows.VirtualAlloc(0, n, windows.MEM_RESERVE, windows.PAGE_NOACCESS)
}

func (systemMemory) Commit(addr, n uintptr) error {
	_, err := windows.VirtualAlloc(addr, n, windows.MEM_COMMIT, windows.PAGE_READWRITE)
	return err
}

func (systemMemory) Populate(_, _ uintptr) {}

func (systemMemory) Release(addr, n uintptr) error {
	return windows.VirtualFree(addr, n, windows.MEM_DECOMMIT)
}

// Protect makes every access to a committed range fault.
func (systemMemory) Protect(addr, n uintptr) error {
	var old uint32
	return windows.VirtualProtect(addr, n, windows.PAGE_NOACCESS, &old)
}

// Unprotect undoes Protect.
func (systemMemory) Unprotect(addr, n uintptr) error {
	var old uint32
	return windows.VirtualProtect(addr, n, windows.PAGE_READWRITE, &old)
}

func (systemMemory) Unmap(addr, _ uintptr) error {
	return windows.VirtualFree(addr, 0, windows.MEM_RELEASE) // takes no size
}
