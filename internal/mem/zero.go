package mem

// The sizes that the vector loop clears: those of the runs that caches keep. It gains on a block
// that has left the CPU's cache, and ties with clear on one that has not.
const (
	minVector = 32<<10 + 1
	maxVector = 4 << 20
)

// Zero clears b, in the way that is fastest for its size.
func Zero(b []byte) {
	if vectorGains && len(b) >= minVector && len(b) <= maxVector {
		zeroByVector(b)
	} else {
		ZeroSmall(b)
	}
}

// ZeroSmall clears b, and is inlined. It is as fast as Zero up to 32 KiB.
//
// Half of all blocks start 16 bytes past a multiple of 32. From there the 32-byte stores of a
// plain clear would straddle cache lines, and take up to twice as long. For the smallest blocks
// the extra step does not pay.
func ZeroSmall(b []byte) {
	if len(b) > 2048 {
		*(*[16]byte)(b) = [16]byte{}
		b = b[Addr(b)&16:]
	}
	clear(b)
}
