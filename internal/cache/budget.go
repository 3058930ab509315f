package cache

import (
	"math"
	"sync/atomic"
)

const (
	// The budget is twice the most bytes that were lately live, and at least this.
	minBudget = 32 << 20

	// refusalsPerCache spaces out the reviews that refusals ask for, since a review
	// reads every cache.
	refusalsPerCache = 32
)

// A budget bounds the bytes that all bins may hold together.
type budget struct {
	ceiling  int64 // whatever the heap's size
	mostLive int64 // see Age; guarded by the Set's mu

	used, allowed atomic.Int64
	untilReview   atomic.Int64 // refusals
	starved       atomic.Bool  // there was a refusal since the last scavenge
}

func (b *budget) init(heapLimit int64) {
	if b.ceiling = math.MaxInt64; heapLimit != 0 {
		b.ceiling = heapLimit / 4
	}
	b.review(0, 0)
}

func (b *budget) review(liveBytes int64, caches int) {
	b.mostLive = max(b.mostLive, liveBytes)
	b.allowed.Store(min(max(2*b.mostLive, minBudget), b.ceiling))
	b.untilReview.Store(refusalsPerCache * int64(1+caches))
}

// charge takes n bytes of the budget, if so many are left.
func (b *budget) charge(n int64) bool {
	for {
		used := b.used.Load()
		if used+n > b.allowed.Load() {
			b.untilReview.Add(-1)
			b.starved.Store(true)
			return false
		}
		if b.used.CompareAndSwap(used, used+n) {
			return true
		}
	}
}

// charge adds n bytes to l's share of the budget, if so many are left.
func (l *Local) charge(n int64) bool {
	if !l.set.budget.charge(n) {
		return false
	}
	l.charged += n
	return true
}

func (l *Local) refund(n int64) {
	if n > 0 {
		l.charged -= n
		l.set.budget.used.Add(-n)
	}
}

// Review sets the budget for a heap with so many live bytes.
func (s *Set) Review(liveBytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.budget.review(liveBytes, len(s.all))
}

// Age is Review for a caller that comes at intervals. It lets an old peak fade.
func (s *Set) Age(liveBytes int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.budget.mostLive -= s.budget.mostLive / 8
	s.budget.review(liveBytes, len(s.all))
}

// WantsReview reports whether the budget has often been short since the last Review. Of
// the callers that find it so at once, it tells one.
func (s *Set) WantsReview() bool {
	left := s.budget.untilReview.Load()
	return left <= 0 && s.budget.untilReview.CompareAndSwap(left, math.MaxInt32)
}

// Holding reports whether some cache has a free block, or would take one on a fast path.
func (s *Set) Holding() bool { return s.budget.used.Load() != 0 }

// Strained reports whether the budget was short since the last Scavenge, or has fallen
// below what the caches have.
func (s *Set) Strained() bool {
	return s.budget.starved.Load() || s.budget.used.Load() > s.budget.allowed.Load()
}
