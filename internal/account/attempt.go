package account

import (
	"errors"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/quota"
)

// The calls here are for a caller that has something else to try, so they count no refusal.

// tentatively is the charge of an ordinary request, but for the counting.
func (a *Account) tentatively(n, _ int64) (quota.Result, error) {
	switch taken, refuser := a.takeAsking(n, asking); {
	case refuser == nil:
		return taken, nil
	case taken.Closed:
		return taken, refuser.closedError()
	default:
		return taken, refuser.noRoom()
	}
}

// Attempt is AllocRaw. A caller that then gives up passes the error to [Account.GiveUp].
func (a *Account) Attempt(n int) ([]byte, error) { return a.alloc(n, core.Want{}, a.tentatively) }

// GiveUp counts a refusal if err says that an account had no room.
func (a *Account) GiveUp(err error) {
	if _, full := errors.AsType[*errs.LimitError](err); full {
		_ = a.refused(err)
	}
}

// AllocSpare is AllocAligned to MaxAlign. It runs no callback, and leaves waiters their room.
func (a *Account) AllocSpare(n int) ([]byte, error) {
	return a.alloc(n, core.Want{Zero: true, Aligned: true}, a.modestly)
}

// Attempt is TryGrow.
func (r *Reservation) Attempt(n int64) error { return r.grow(n, r.from.tentatively) }
