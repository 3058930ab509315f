//go:build !(amd64 || arm64) || !gc || purego

package mem

// Prefetch is only a hint, which this build does not give.
func Prefetch(uintptr, int) {}
