package bench

import (
	"math"
	"math/rand/v2"
)

// A step replaces the block in Slot with one of Size bytes. Steps are drawn
// before the clock starts, from fixed seeds, so every contender gets the same.
// The type is an alias so that it is also cmalloc's.
type step = struct{ Slot, Size int32 }

// A sizeMix is a log-uniform distribution of block sizes.
type sizeMix struct{ least, most float64 }

var churnMix = sizeMix{16, 4 << 10}

// oneSize is the mix of blocks that all have so many bytes.
func oneSize(bytes int) sizeMix { return sizeMix{float64(bytes), float64(bytes)} }

func (m sizeMix) mean() float64 {
	if m.least == m.most {
		return m.least
	}
	return (m.most - m.least) / math.Log(m.most/m.least)
}

func (m sizeMix) draw(random *rand.Rand) int32 {
	return int32(math.Round(m.least * math.Exp(math.Log(m.most/m.least)*random.Float64())))
}

func seeded(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// blocksFor returns the number of blocks that hold about the given bytes.
func (m sizeMix) blocksFor(bytes int64) int { return int(float64(bytes) / m.mean()) }

// steps draws n steps, spread evenly over the given number of slots.
func (m sizeMix) steps(seed, n, slots int) []step {
	random := seeded(seed)
	steps := make([]step, n)
	for i := range steps {
		steps[i].Slot = int32(random.IntN(slots))
		steps[i].Size = m.draw(random)
	}
	return steps
}
