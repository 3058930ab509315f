package store

import "runtime"

// GiveWay evicts until the store has no more than goal bytes charged to its account, or has nothing
// left to evict. It then stays at that size for a lease, as if it had been refused.
func (r Room) GiveWay(goal int64) {
	s, b := r.s, &r.s.budget
	for yields := 0; b.supply.Charged() > goal && !s.closed.Load(); {
		b.lower(min(b.ceiling.Load(), b.used.Load()+b.reserve.Load()))
		if s.policy.MakeRoom(r, s.urgencyToShrink()) {
			continue
		}
		if _, brief := s.held(); brief == 0 || yields == patientYields {
			break
		}
		yields++
		runtime.Gosched()
	}
	b.lower(b.used.Load())
	b.review()
}

// Crowded reports whether the account has refused the store a block since the last call.
func (s *Store) Crowded() bool { return s.budget.crowded.Load() && s.budget.crowded.Swap(false) }

// Regrow lets the store take the room that has been made for it.
func (s *Store) Regrow() { s.budget.regrow() }
