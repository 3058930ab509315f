//go:build !amd64 || !gc || purego || race || msan || asan

package mem

// This build has no vector loop. The race detector and the sanitizers would not see its writes.
const vectorGains = false

func zeroByVector(b []byte) { clear(b) }
