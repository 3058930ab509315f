package account

// A refusal counts in its account and in each ancestor. A cache at its limit may be refused on every
// other call, so such a call writes only to its own account, and Stats passes the counts up.

// refused counts a request of a's that got err, and returns that. It takes the family's lock, but seldom.
func (a *Account) refused(err error) error {
	if a.newRefusals.Add(1) == 1 {
		a.family.mu.Lock()
		defer a.family.mu.Unlock()
		if a.family.refused.add(&a.amongRefused); a.closed.Load() {
			a.passRefusals()
		}
	}
	return err
}

// The methods below need the family's lock.

// refusedInLine is refused for a caller that has the lock.
func (a *Account) refusedInLine(err error) error {
	a.newRefusals.Add(1)
	a.passRefusals()
	return err
}

func (a *Account) passRefusals() {
	a.family.refused.remove(&a.amongRefused)
	n := a.newRefusals.Swap(0)
	for x := range a.path {
		x.refusals += n
	}
}
