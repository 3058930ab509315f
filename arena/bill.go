package arena

import (
	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
)

// A bill charges an account for a store's chunks and large blocks. The zero bill charges nobody.
//
// The blocks themselves are the heap's. So the charge is the same at every debug level, and an
// arena with a Capacity has all of its room from the start even when it takes no chunk.
type bill struct{ held *account.Reservation }

// An admission makes the first charge of a store.
type admission func(a *account.Account, r *account.Reservation, n int64) error

var atOnce admission = (*account.Account).TryReserve

// openBill charges n bytes to a, which may be nil.
func openBill(a *offheap.Account, n int, admit admission) (bill, error) {
	if a == nil {
		return bill{}, nil
	}
	held := new(account.Reservation)
	return bill{held}, admit(bridge.Account(a), held, int64(n))
}

// add charges n more bytes. The account counts a refusal only if the caller has nothing else to try.
func (b bill) add(n int, lastTry bool) error {
	switch {
	case b.held == nil:
		return nil
	case lastTry:
		return b.held.TryGrow(int64(n))
	default:
		return b.held.Attempt(int64(n))
	}
}

// refund gives back n bytes of the charge. The bill ends with the last of them.
func (b bill) refund(n int) {
	if b.held != nil && b.held.Shrink(int64(n)) == nil && b.held.Size() == 0 {
		b.held.Release()
	}
}

// refundUnless is deferred around a call of the heap, which may fail or not return.
func (b bill) refundUnless(block *[]byte, n int) {
	if *block == nil {
		b.refund(n)
	}
}
