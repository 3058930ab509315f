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
	// Name is what errors, statistics and the debug page call the account.
	Name string

	// Limit is the most bytes that the account and those under it may have in use. Bytes count as
	// they were requested, without the heap's rounding. With 0 it has no limit of its own.
	Limit int64

	// MaxWaiters is the most calls that may be waiting in the account and those under it. One more
	// is refused at once. With 0 any number may wait.
	MaxWaiters int

	// GiveWay, if not nil, is asked to free memory of the account before a request is refused or waits
	// for want of room here or in an ancestor. It is told how many bytes are missing, and may free
	// fewer, or none.
	//
	// It runs on the goroutine that made the request, perhaps on several at once, so it must not take a
	// lock that anyone holds while allocating. The library holds none. It may free and allocate, but must
	// not wait for room.
	GiveWay func(bytes int64)
}

// An Account is an [Allocator] with a limit, for one tenant, query or request. Accounts nest, and all
// take their memory from one heap. An Account is safe for concurrent use.
//
// Each request is charged to its account and to every ancestor. If one of them has no room, Alloc fails
// with a [*LimitError], and AllocWait waits. A block must be freed through the account that it came
// from. Close an account before its parent and its heap.
type Account struct {
	_      nocopy.Marker
	engine *account.Account // internal/bridge relies on this layout
}

// A LimitError says that an account had no room. It matches [ErrExhausted], and has two fields, which
// must not be changed: Account is that account's name, and Limit is its limit in bytes.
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

// Alloc is [Heap.Alloc] under the account's limits. It does not wait.
//
// It may go ahead of calls that are waiting, until such requests have taken as many bytes as the first
// waiter wants. After that, the room that the waiter needs is kept for it.
func (a *Account) Alloc(n int) ([]byte, error) { return a.engine.Alloc(n) }

// AllocRaw is like [Account.Alloc], but the bytes may hold anything.
func (a *Account) AllocRaw(n int) ([]byte, error) { return a.engine.AllocRaw(n) }

// AllocWait is like [Account.Alloc], but waits for room until ctx ends. The error then matches both the
// context's and [ErrExhausted]. It fails at once if n is over a limit or too many are waiting, and with
// the context's error alone if that has ended already. It does not wait for the heap: if that refuses, so
// does AllocWait.
//
// An account's waiters are served in the order in which they came, and its children take turns.
//
// Do not wait while holding memory of the same accounts. If all holders do, none will ever free any.
func (a *Account) AllocWait(ctx context.Context, n int) ([]byte, error) {
	return a.engine.AllocWait(ctx, n)
}

// Free is [Heap.Free] for a block of this account. It refuses one of any other, even of a child or the
// parent, with [ErrInvalidFree].
func (a *Account) Free(b []byte) error { return a.engine.Free(b) }

// Realloc is [Heap.Realloc] for a block of this account. It needs room only for the growth, and does not wait.
func (a *Account) Realloc(b []byte, n int) ([]byte, error) { return a.engine.Realloc(b, n) }

// Reserve charges n bytes that lie elsewhere, such as on the Go heap, until they are released. It waits
// as [Account.AllocWait] does.
func (a *Account) Reserve(ctx context.Context, n int64) (*Reservation, error) {
	r := new(Reservation)
	return r.unless(a.engine.Reserve(ctx, &r.engine, n))
}

// TryReserve is like [Account.Reserve], but is refused instead of waiting, as [Account.Alloc] is.
func (a *Account) TryReserve(n int64) (*Reservation, error) {
	r := new(Reservation)
	return r.unless(a.engine.TryReserve(&r.engine, n))
}

// SetLimit changes the limit, or with 0 removes it. If more than the new limit is in use, the GiveWay
// callbacks are asked for the excess, and requests are refused until enough has been freed. A waiter
// that can no longer ever fit is refused.
func (a *Account) SetLimit(limit int64) error { return a.engine.SetLimit(limit) }

// Used returns the bytes of blocks and reservations, with those of the accounts under a. It is exact
// once their callers are quiet.
func (a *Account) Used() int64 { return a.engine.Used() }

// AccountStats describes an account. Each count includes the accounts under it.
type AccountStats struct {
	Name  string
	Used  int64
	Peak  int64 // at least the highest Used; processors charge a little in advance, so it may be higher
	Limit int64 // its own, or 0

	Waiters  int   // calls that are waiting now
	Refusals int64 // requests that have got no room, at once or after waiting
}

// Stats returns the account's statistics, also after Close.
func (a *Account) Stats() AccountStats { return AccountStats(a.engine.Stats()) }

// String sums the account up, so that printing or logging one is safe beside other calls.
func (a *Account) String() string {
	s := a.Stats()
	return fmt.Sprintf("offheap.Account(%q, %d bytes in use)", s.Name, s.Used)
}

// Close ends the account. If it still has blocks, reservations or children, it returns [ErrLeaked]
// instead and stays usable; at a debug level the error says where they were made. Once it succeeds,
// calls get [ErrClosed], even those that are waiting. Another Close does nothing.
func (a *Account) Close() error { return a.engine.Close() }

// A Reservation charges an account for memory that lies elsewhere. It is safe for concurrent use.
type Reservation struct{ engine account.Reservation }

func (r *Reservation) unless(err error) (*Reservation, error) {
	if err != nil {
		return nil, err
	}
	return r, nil
}

// Grow charges n more bytes. It waits as [Account.AllocWait] does, and holds the reservation's bytes meanwhile.
func (r *Reservation) Grow(ctx context.Context, n int64) error { return r.engine.Grow(ctx, n) }

// TryGrow is like [Reservation.Grow], but is refused instead of waiting.
func (r *Reservation) TryGrow(n int64) error { return r.engine.TryGrow(n) }

// Shrink gives n bytes back. If the reservation has fewer it returns [ErrSize], and gives none.
func (r *Reservation) Shrink(n int64) error { return r.engine.Shrink(n) }

// Size returns the bytes that the reservation holds.
func (r *Reservation) Size() int64 { return r.engine.Size() }

// Release gives all the bytes back, and ends the reservation. Another Release does nothing.
func (r *Reservation) Release() { r.engine.Release() }
