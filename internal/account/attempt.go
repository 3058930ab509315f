package account

import (
	"errors"

	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/errs"
)

// The calls here are for a caller that has something else to try, so they count no refusal.

// Attempt is AllocRaw. A caller that then gives up passes the error to [Account.CountRefusal].
func (a *Account) Attempt(n int) ([]byte, error) { return a.alloc(n, core.Want{}, a.tentatively) }

// CountRefusal counts a refusal if err says that an account had no room.
func (a *Account) CountRefusal(err error) {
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
