//go:build (amd64 || arm64) && gc && !purego

package mem

// Prefetch asks the CPU to fetch the n bytes at addr, which may be any address.
// It never faults.
func Prefetch(addr uintptr, n int)
