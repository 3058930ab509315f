package quota

import (
	"math"
	"sync/atomic"
)

// shut is the spare of a shard that neither gives nor takes.
const shut = math.MinInt64

// A Shard has one user at a time: its owner, or whoever is pinned to its processor. Its
// methods are for that user. They are inlined, and neither block nor panic.
//
// They hide from the race detector, which cannot see that pinning keeps users apart.
type Shard struct {
	_     [0]atomic.Int64 // aligns spare on 32-bit systems
	spare int64           // from 0 to slack, or shut; a recall swaps it at any time, unless plain
	slack uint64
	takes int64
	plain bool

	// These are guarded by the tree's lock.
	dropped bool
	place   place // in its counter's open shards
	streak  int64 // what it has drawn since it last returned any; if negative, the reverse

	_ [80]byte // off its neighbours' cache lines
}

// noShard stands in for the shard of a processor that has none. Being shut, it is never written.
var noShard = &Shard{spare: shut}

// Take is [Counter.Take] if the shard has n to spare, and otherwise reports false.
//
//go:norace
func (s *Shard) Take(n int64) bool { return s.take(n, s.plain) }

//go:norace
func (s *Shard) take(n int64, plain bool) bool {
	spare := atomic.LoadInt64(&s.spare)
	if spare < n {
		return false
	}
	if plain {
		s.spare = spare - n
	} else if !atomic.CompareAndSwapInt64(&s.spare, spare, spare-n) {
		return false
	}
	s.takes++
	return true
}

// Give is [Counter.Give] if the shard has room for n and nobody waits, and otherwise
// reports false.
//
//go:norace
func (s *Shard) Give(n int64) bool { return s.give(n, s.plain) }

//go:norace
func (s *Shard) give(n int64, plain bool) bool {
	spare := atomic.LoadInt64(&s.spare)
	if uint64(spare+n) > s.slack {
		return false
	}
	if plain {
		s.spare = spare + n
		return true
	}
	return atomic.CompareAndSwapInt64(&s.spare, spare, spare+n)
}

// peekSpare is for anyone. The bounds are for a plain store that was seen half done.
func (s *Shard) peekSpare() int64 { return min(max(atomic.LoadInt64(&s.spare), 0), int64(s.slack)) }

// peekTakes is for anyone, and may be slightly stale.
//
//go:norace
func (s *Shard) peekTakes() int64 { return s.takes }

// step returns how much the shard should draw or return beyond a call's n. The sign of n, and
// of the result, is positive for a take. It is an eighth of the streak, so the peak is not much too high.
func (s *Shard) step(n int64) int64 {
	if (s.streak < 0) != (n < 0) {
		s.streak = 0
	}
	step, most := s.streak/8, 4*int64(min(s.slack, Max/4))
	s.streak = min(max(s.streak+step+n, -most), most)
	return step
}

func (s *Shard) listed() *place { return &s.place }
