package depot

import (
	"math/bits"

	"github.com/offheap/offheap/internal/pages"
)

// A span's rank says how soon it serves. The fullest slabs serve first, so that the
// others can empty, and pinned spans before all, since they never go.
const (
	rankFull   = 0 // it has nothing to give, and is in no list
	rankLeast  = 1 // under an eighth of its blocks are out
	rankHalf   = 5 // at least half are
	rankDense  = 8 // at least seven eighths are
	rankPinned = 9
)

func rankOf(slab *pages.Span) uint8 {
	switch free, blocks := uint32(slab.Slab.Available()), uint32(slab.Slab.Cap()); {
	case free == 0:
		return rankFull
	case slab.Pinned:
		return rankPinned
	default: // racing frees can make free exceed blocks
		return rankLeast + uint8(8*(blocks-min(free, blocks))/blocks)
	}
}

// A ranking holds the spans that have a block to give.
type ranking struct {
	filled uint16 // a bit for each list that is not empty
	lists  [rankPinned + 1]pages.List
	sparse int64 // bytes in the lists below rankHalf
}

// best returns a span of the highest rank, or nil.
func (r *ranking) best() *pages.Span {
	return r.lists[bits.Len16(r.filled>>1)].First()
}

// move gives s another rank.
func (r *ranking) move(s *pages.Span, rank uint8) {
	if from := &r.lists[s.Rank]; s.Rank != rankFull {
		if from.Remove(s); from.Empty() {
			r.filled &^= 1 << s.Rank
		}
		if s.Rank < rankHalf {
			r.sparse -= int64(s.Size)
		}
	}
	if s.Rank = rank; rank != rankFull {
		r.lists[rank].Push(s)
		r.filled |= 1 << rank
		if rank < rankHalf {
			r.sparse += int64(s.Size)
		}
	}
}

// rerank follows a change in a slab's free blocks.
func (d *Depot) rerank(s *pages.Span) {
	s.Out = int32(s.Slab.Cap() - s.Slab.Available())
	if rank := rankOf(s); rank != s.Rank {
		d.open.move(s, rank)
	}
}
