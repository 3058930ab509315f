package sanitizer

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/stack"
)

// AnyOwner makes Sites count the blocks of the heap and of all its owners.
const AnyOwner header.State = 0

type estimate struct{ blocks, bytes float64 }

func (e estimate) plus(f estimate) estimate { return estimate{e.blocks + f.blocks, e.bytes + f.bytes} }

// Sites returns owner's live blocks by the stack that allocated them, largest
// first. It reads only records.
func (s *Sanitizer) Sites(owner header.State) []debug.Site {
	// Traces that differ only inside the library are one site.
	type site struct {
		stack debug.Stack
		estimate
	}
	merged := map[string]site{}
	for trace, e := range s.byTrace(owner) {
		pcs := trace.PCs()
		key := fmt.Sprint(pcs)
		merged[key] = site{pcs, merged[key].plus(e)}
	}

	var sites []debug.Site
	for _, m := range merged {
		sites = append(sites, debug.Site{Stack: m.stack, Blocks: int64(math.Round(m.blocks)), Bytes: int64(math.Round(m.bytes))})
	}
	slices.SortFunc(sites, func(a, b debug.Site) int {
		return cmp.Or(cmp.Compare(b.Bytes, a.Bytes), cmp.Compare(b.Blocks, a.Blocks), slices.Compare(a.Stack, b.Stack))
	})
	return sites
}

func (s *Sanitizer) byTrace(owner header.State) map[*stack.Trace]estimate {
	s.mu.Lock()
	defer s.mu.Unlock()
	sums := map[*stack.Trace]estimate{}
	for b := range s.blocks.all {
		if b.state == owner || owner == AnyOwner && b.state != header.Free {
			n := s.standsFor(b.firstSize)
			sums[b.allocated] = sums[b.allocated].plus(estimate{n, n * float64(b.size)})
		}
	}
	return sums
}

// standsFor returns the inverse of the chance that a block of this size is watched.
func (s *Sanitizer) standsFor(size int) float64 {
	if s.cfg.SampleBytes <= 1 {
		return 1
	}
	return -1 / math.Expm1(-float64(size)/float64(s.cfg.SampleBytes))
}
