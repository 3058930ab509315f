package tree

import (
	"sort"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/branch"
)

// A Range is the keys from From up to, but without, To. With Endless it has no upper end. A method
// that takes one may write to its slices.
type Range struct {
	From, To []byte
	Endless  bool
}

func (r *Range) from() string { return mem.String(r.From) }
func (r *Range) to() string   { return mem.String(r.To) }
func (r *Range) empty() bool  { return !r.Endless && r.from() >= r.to() }

// start returns where a scan of r begins.
func (r *Range) start(backward bool) branch.Probe {
	switch {
	case !backward:
		return branch.Probe{Key: r.from()}
	case r.Endless:
		return branch.Probe{Side: branch.AfterAll}
	default:
		return branch.Probe{Key: r.to(), Side: branch.Before}
	}
}

// A ranking has room for the numbers of a leaf's slots.
type ranking [maxSlots]uint16

// rank returns the numbers of the slots, live or dead, whose keys are in r, in the order of those keys.
func (l *leaf) rank(r *Range, room *ranking) []uint16 {
	sorted, slots := l.count()
	var tail [maxTail]struct {
		slot
		i int
	}
	n := slots - sorted
	for j := range n {
		s, k := l.slot(sorted+j), j
		for ; k > 0 && l.less(s, tail[k-1].slot); k-- {
			tail[k] = tail[k-1]
		}
		tail[k].slot, tail[k].i = s, sorted+j
	}

	ranked, i := room[:0], 0
	for _, late := range tail[:n] {
		for ; i < sorted && l.less(l.slot(i), late.slot); i++ {
			ranked = append(ranked, uint16(i))
		}
		ranked = append(ranked, uint16(late.i))
	}
	for ; i < sorted; i++ {
		ranked = append(ranked, uint16(i))
	}

	if !r.Endless {
		ranked = ranked[:l.countBelow(ranked, r.to())]
	}
	return ranked[l.countBelow(ranked, r.from()):]
}

func (l *leaf) less(a, b slot) bool {
	return a.head() < b.head() || a.head() == b.head() && l.key(a) < l.key(b)
}

// countBelow returns how many of the ranked slots have keys that are lower than key.
func (l *leaf) countBelow(ranked []uint16, key string) int {
	if key == "" {
		return 0
	}
	switch l.comparePrefix(key) {
	case -1:
		return 0
	case +1:
		return len(ranked)
	}
	head := l.headOf(key)
	return sort.Search(len(ranked), func(i int) bool { return !l.below(l.slot(int(ranked[i])), head, key) })
}
