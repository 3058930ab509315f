package policy

import (
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/kv/internal/store"
)

// giveWay frees n bytes of the cache's account. Its caller may hold any lock of a user's, or be inside
// any function that the cache has called. So the listener is told on another goroutine.
func (p *Policy) giveWay(n int64) {
	goal := p.supply.Charged() - n // writers may free some of it while this waits for the Room
	r := p.Store.LockRoom()
	defer r.Unlock()
	r.GiveWay(goal)
	if p.notices.waiting.Load() {
		go p.Settle()
	}
}

// retry follows a Put that gave err. If that is the account's refusal, it asks others for room.
func (p *Policy) retry(w *store.Write, err error) error {
	whom := account.Everyone
	if w.Claim != nil { // a user's callback might wait for it
		whom = account.OnlyCaches
	}
	return p.supply.Verdict(p.supply.Retry(err, whom, func() error {
		p.Store.Regrow()
		return p.Store.Put(w)
	}))
}

// evenOut keeps a cache that filled a limit first from starving the others under it.
func (p *Policy) evenOut() {
	if p.Store.Crowded() && p.giver.EvenOut() {
		p.Store.Regrow()
	}
}
