package offheap

import (
	"context"
	"fmt"

	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/nocopy"
)

// AccountConfig configures an [Account].
type AccountConfig struct {
	// Name identifies the account in errors, in statistics and on the debug page.
	Name string

	// Limit is the most bytes that the account and those under it may have in use. It
	// counts the bytes that were requested, without the heap's rounding. With 0, the
	// account has no limit of its own.
	Limit int64

	// MaxWaiters is the most calls that may be waiting in the account and those under
	// it. A call that would exceed it fails at once. With 0, any number may wait.
	MaxWaiters int

	// GiveWay, if not nil, lets the account free memory that it can do without. When
	// this account or one above it has no room for a request, GiveWay is called with
	// the number of bytes that are missing, before the request fails or waits. It may
	// free that many, or fewer, or none.
	//
	// It runs on the goroutine that made the request, and may run on several at once.
	// It may free and allocate, but it must not wait for room, and must not take a
	// lock that any goroutine holds while allocating. The heap and its accounts hold
	// no lock during the call.
	GiveWay func(bytes int64)
}

// An Account is an [Allocator] with a limit, for one tenant, query or request.
// Accounts nest, and all take their memory from one heap. An Account is safe for
// concurrent use.
//
// Each request is charged to its account and to every account above it. If one of
// them has no room, Alloc fails with a [*LimitError], and AllocWait waits. A block
// must be freed through the account that it came from. Close an account before its
// parent and its heap.
type Account struct {
	_      nocopy.Marker
	engine *account.Account // internal/bridge relies on this layout
}

// A LimitError reports that an account had no room, and matches [ErrExhausted]. Its
// field Account is the name of that account, and Limit is its limit in bytes.
// Neither may be changed.
type LimitError = errs.LimitError

// NewAccount returns an account that has no parent. A heap may have 262,144 open accounts in all.
func (h *Heap) NewAccount(cfg AccountConfig) (*Account, error) {
	return accountOf(account.New(h.core, nil, account.Config(cfg)))
}

// NewAccount returns an account under a.
func (a *Account) NewAccount(cfg AccountConfig) (*Account, error) {
	return accountOf(account.New(a.engine.Heap(), a.engine, account.Config(cfg)))
}

func accountOf(engine *account.Account, err error) (*Account, error) {
	if err != nil {
		return nil, err
	}
	return &Account{engine: engine}, nil
}

// Alloc is like [Heap.Alloc], but charges the account. If there is no room, it
// fails at once with a [*LimitError].
//
// It may overtake calls that are waiting. Once calls that overtake have taken as
// many bytes as the first waiter asked for, they can no longer use the room that
// the waiter needs.
func (a *Account) Alloc(n int) ([]byte, error) { return a.engine.Alloc(n) }

// AllocRaw is like [Account.Alloc], but the bytes may hold anything.
func (a *Account) AllocRaw(n int) ([]byte, error) { return a.engine.AllocRaw(n) }

// AllocWait is like [Account.Alloc], but waits until there is room. An account
// serves its waiters in order of arrival, and its children take turns.
//
// If ctx ends during the wait, the error matches both ctx.Err() and [ErrExhausted].
// If ctx had already ended, the error is only ctx.Err(). AllocWait fails at once if
// n is larger than a limit, if too many calls are waiting, or if the heap itself
// has no memory.
//
// Do not wait while you hold memory from the same accounts. If every holder does
// so, none will ever free any.
func (a *Account) AllocWait(ctx context.Context, n int) ([]byte, error) {
	return a.engine.AllocWait(ctx, n)
}

// Free is like [Heap.Free], for a block of this account. For a block of any other
// account, even a child or the parent, it returns [ErrInvalidFree].
func (a *Account) Free(b []byte) error { return a.engine.Free(b) }

// Realloc is like [Heap.Realloc], for a block of this account. The account needs
// room only for the added bytes. Realloc does not wait.
func (a *Account) Realloc(b []byte, n int) ([]byte, error) { return a.engine.Realloc(b, n) }

// Reserve charges the account for n bytes that you hold elsewhere, such as on the
// Go heap, until you call [Reservation.Release]. It waits as [Account.AllocWait]
// does.
func (a *Account) Reserve(ctx context.Context, n int64) (*Reservation, error) {
	r := new(Reservation)
	return r.unless(a.engine.Reserve(ctx, &r.engine, n))
}

// TryReserve is like [Account.Reserve], but fails instead of waiting.
func (a *Account) TryReserve(n int64) (*Reservation, error) {
	r := new(Reservation)
	return r.unless(a.engine.TryReserve(&r.engine, n))
}

// SetLimit changes the limit, or with 0 removes it. If more than the new limit is
// in use, the GiveWay functions are asked to free the excess, and requests are
// refused until enough has been freed. A waiting request that is larger than the
// new limit fails.
func (a *Account) SetLimit(limit int64) error { return a.engine.SetLimit(limit) }

// Used returns the bytes of blocks and reservations in a and in the accounts under
// it. It is exact when no other call on them is running.
func (a *Account) Used() int64 { return a.engine.Used() }

// AccountStats describes an account. Each count includes the accounts under it.
type AccountStats struct {
	Name  string
	Used  int64
	Peak  int64 // at least the highest Used; processors charge a little in advance, so it may be higher
	Limit int64 // its own, or 0

	Waiters  int   // calls that are waiting now
	Refusals int64 // requests that failed for lack of room, at once or after waiting
}

// Stats returns the account's statistics, also after Close.
func (a *Account) Stats() AccountStats { return AccountStats(a.engine.Stats()) }

// String returns the account's name and the bytes in use. It makes an account safe
// to print or log while other goroutines use it.
func (a *Account) String() string {
	s := a.Stats()
	return fmt.Sprintf("offheap.Account(%q, %d bytes in use)", s.Name, s.Used)
}

// Close ends the account. If it still has blocks, reservations or children, it returns [ErrLeaked]
// instead and stays usable; at a debug level the error says where they were made. Once it succeeds,
// calls get [ErrClosed], even those that are waiting. Another Close does nothing.
func (a *Account) Close() error { return a.engine.Close() }

// A Reservation charges an account for memory that does not come from the heap. It
// is safe for concurrent use.
type Reservation struct{ engine account.Reservation }

func (r *Reservation) unless(err error) (*Reservation, error) {
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Grow charges n more bytes. It waits as [Account.AllocWait] does. The reservation
// keeps its bytes during the wait, so two that both grow can block each other until
// a context ends.
func (r *Reservation) Grow(ctx context.Context, n int64) error { return r.engine.Grow(ctx, n) }

// TryGrow is like [Reservation.Grow], but fails instead of waiting.
func (r *Reservation) TryGrow(n int64) error { return r.engine.TryGrow(n) }

// Shrink gives n bytes back. If the reservation holds fewer, it returns [ErrSize]
// and changes nothing.
func (r *Reservation) Shrink(n int64) error { return r.engine.Shrink(n) }

// Size returns the bytes that the reservation holds.
func (r *Reservation) Size() int64 { return r.engine.Size() }

// Release gives all the bytes back, and ends the reservation. Another Release does nothing.
func (r *Reservation) Release() { r.engine.Release() }
