package debug

import "strconv"

// A Level says how thoroughly a heap checks its blocks.
type Level int

// The levels, from cheapest to most thorough.
const (
	// Unset, the zero Level, takes the level from OFFHEAP_DEBUG, and is Off
	// where that is empty.
	Unset Level = iota
	// Off checks block headers only.
	Off
	// Sampled checks a few blocks, chosen at random, as Guard does, so a bad access to
	// one of them crashes the program. It is cheap enough for production.
	Sampled
	// Full puts a margin around every block, fills freed blocks with a pattern and
	// delays their reuse, and records stacks. It finds writes outside a block or after
	// its free, but not reads.
	Full
	// Guard adds to Full an inaccessible page after each block, and makes freed blocks
	// inaccessible. Most bad reads and writes then crash the program at the line that
	// makes them.
	Guard
)

// String returns the level's name, as OFFHEAP_DEBUG spells it.
func (l Level) String() string {
	if l < Unset || l > Guard {
		return "Level(" + strconv.Itoa(int(l)) + ")"
	}
	return [...]string{"unset", "off", "sampled", "full", "guard"}[l]
}

// Config selects a heap's debug level and tunes it. A number that is 0 takes its
// default, and none may be negative.
type Config struct {
	Level Level

	// SampleBytes is how many bytes are allocated between two samples at Sampled,
	// on average. The default is 16 MiB. With 1, every block is a sample.
	SampleBytes int

	// QuarantineBytes is the most freed memory that is kept from reuse, so that a use
	// after free can be found. The default is 16 MiB, of which blocks in slabs get an
	// eighth. A block that does not fit is reused at once.
	QuarantineBytes int

	// MaxGuarded is the most live blocks that have guard pages.
	// Each costs up to two pages more than its size. The default keeps that cost
	// to 1 GiB, or 128 MiB on 32-bit systems.
	MaxGuarded int

	// GoHeap serves every block from the Go heap, where the race detector sees
	// accesses to it. It makes the level Full, whatever Level says.
	GoHeap bool
}
