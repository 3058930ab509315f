package account

import (
	"context"
	"errors"
	"fmt"

	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/quota"
)

// takeWaiting charges n bytes to a and its ancestors, and waits for room if it must. The caller holds
// some bytes already, which it will not give back meanwhile.
func (a *Account) takeWaiting(ctx context.Context, n, held int64) (quota.Result, error) {
	if err := ctx.Err(); err != nil {
		return quota.Result{}, err
	}
	w := waiter{from: a, n: n, total: n + held, offers: a.family.offers.Load()}
	if !a.awaited() && a.tooSmallFor(w.total) == nil {
		if w.taken, w.refuser = a.takeAsking(n, asking); w.refuser == nil {
			return w.taken, nil
		}
	}
	return a.wait(ctx, new(w))
}

func (a *Account) wait(ctx context.Context, w *waiter) (quota.Result, error) {
	w.nudge = make(chan struct{}, 1)
	if err := a.enqueue(w); err != nil {
		return quota.Result{}, err
	}
	for {
		select {
		case <-ctx.Done():
			w.withdraw(ctx.Err())
		case <-w.nudge:
		}
		a.family.mu.Lock()
		done, refuser := w.done, w.refuser
		w.forgetNudge() // one asking answers all so far
		a.family.mu.Unlock()
		if done {
			return w.taken, w.err
		}
		w.ask(refuser)
	}
}

// enqueue puts w in a's line, unless it is refused at once. If it has asked its refuser's callbacks already,
// it is not told to ask them again, unless one has had more to offer since.
func (a *Account) enqueue(w *waiter) error {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	if a.closed.Load() {
		return a.closedError()
	}
	if x := a.tooSmallFor(w.total); x != nil {
		return a.refusedInLine(x.neverFits(w.total))
	}
	asked := w.refuser
	a.join(w)
	if a.grant(); w.done {
		return nil
	}
	if w.refuser == asked && w.offers == a.family.offers.Load() {
		w.forgetNudge()
	}
	for x := range a.path {
		if w.refuser == nil && x.stuck {
			w.refuser = x
		}
	}
	for x := range a.path {
		if x.maxWaiters > 0 && x.waiters > x.maxWaiters {
			w.finish(a.refusedInLine(fmt.Errorf("%w, and %s has its most waiters, %d", w.refuser.noRoom(), errs.AccountName(x.name), x.maxWaiters)))
			a.serve()
			break
		}
	}
	return nil
}

// withdraw ends w's wait for the given reason. If w has been served just before, it keeps its bytes.
func (w *waiter) withdraw(reason error) {
	a := w.from
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	if !w.done {
		w.finish(a.refusedInLine(fmt.Errorf("%w, and the wait for room has ended: %w", w.refuser.noRoom(), reason)))
		a.serve()
	}
}

var errAbandoned = errors.New("a GiveWay did not return")

// ask has the refuser's callbacks make room for w.
func (w *waiter) ask(refuser *Account) {
	returned := false
	defer func() {
		if !returned {
			if w.withdraw(errAbandoned); w.err == nil {
				w.from.undo(w.taken)
			}
		}
	}()
	refuser.askForRoom(Everyone, func() int64 {
		if w.done || w.refuser != refuser {
			return 0
		}
		return w.n
	})
	returned = true
}

func (w *waiter) forgetNudge() {
	select {
	case <-w.nudge:
	default:
	}
}
