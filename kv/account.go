package kv

import (
	"errors"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/kv/internal/supply"
)

// supplyOf returns the supply for a heap, and for an account of it unless that is nil. Both must be open.
func supplyOf(h *offheap.Heap, a *offheap.Account) (supply.Supply, error) {
	switch {
	case h == nil:
		return supply.Supply{}, errors.New("kv: a cache or map needs a heap, but got nil")
	case a == nil:
		_, err := bridge.Heap(h).TryAlloc(0)
		return supply.Of(bridge.Heap(h)), err
	case bridge.Account(a) == nil || bridge.Account(a).Heap() != bridge.Heap(h):
		return supply.Supply{}, errors.New("kv: the config's Account is not an account of the given heap")
	default:
		_, err := bridge.Account(a).TryAlloc(0)
		return supply.Through(bridge.Account(a)), err
	}
}

// persist follows a hasty write that gave err. If that is the account's refusal, others are asked to
// give way. If they do not, the write is made without haste, which packs the map and may go ahead of waiters.
func (t *table[C]) persist(err error, whom account.Whom, hasty *bool, write func() error) error {
	if err = t.supply.Retry(err, whom, write); supply.Refused(err) {
		*hasty = false
		err = t.supply.RetryAhead(write(), write)
	}
	return err
}
