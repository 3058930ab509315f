package store

// MaxBytes returns the cap that the store has, or is shrinking to.
func (s *Store) MaxBytes() int64 { return s.geometry.Load().maxBytes }

// Bounds returns the least and the most that Resize takes. They follow from the number of
// shards, which does not change.
func (s *Store) Bounds() (least, most int64) {
	return int64(len(s.shards)) * minShardBytes, s.mostBytes
}

// Resize sets the cap. Calls of Shrink must follow.
func (r Room) Resize(maxBytes int64) {
	segment := r.s.budget.segment.Load()
	r.s.reshape(maxBytes)
	r.s.budget.setSegment(segment) // until those of the old size are dealt with
	r.SealAll()                    // which also waits for the writers that go by the old sizes
}

// Shrink takes a step toward the cap, and reports whether more are needed. The capacity
// comes down only as the store does, so that writers can go on, and entries in use can
// still be moved.
func (r Room) Shrink() (more bool) {
	s, b := r.s, &r.s.budget
	goal := s.MaxBytes() - s.fixed
	if needed := b.used.Load() + b.reserve.Load(); needed > goal {
		b.setCapacity(max(goal, min(needed, b.capacity.Load())))
		if s.policy.MakeRoom(r, s.urgencyToShrink()) {
			return true
		}
	}
	b.setCapacity(goal)
	s.reshape(s.MaxBytes())
	return false
}

// urgencyToShrink is Desperate once readers count uses as fast as the policy takes them away.
func (s *Store) urgencyToShrink() Urgency {
	if s.barren > (MaxUses+1)*(s.budget.used.Load()+s.budget.reserve.Load()) {
		return Desperate
	}
	return Firm
}
