//go:build unix && !linux

package offheap

// Release replaces the range's pages. No advice on macOS or the BSDs promises both
// to lower RSS and to zero them.
func (m systemMemory) Release(addr, n uintptr) error { return m.remap(addr, n) }

func (systemMemory) Populate(_, _ uintptr) {}
func (systemMemory) advise(_, _ uintptr)   {}
