//go:build !linux

package offheap

import "errors"

// Only on Linux does a heap use guard markers and huge pages, or ask for the process's limits.

func (systemMemory) HasGuardMarkers() bool          { return false }
func (systemMemory) MarkGuard(_, _ uintptr) error   { return errors.ErrUnsupported }
func (systemMemory) UnmarkGuard(_, _ uintptr) error { return errors.ErrUnsupported }

func (systemMemory) HugePageSize() uintptr       { return 0 }
func (systemMemory) AvoidHugePages(_, _ uintptr) {}

func readLimits() {}

func (systemMemory) AddressLimit() int64      { return 0 }
func (systemMemory) HasDataLimit() bool       { return false }
func (systemMemory) Fence(_, _ uintptr) error { return errors.ErrUnsupported }
