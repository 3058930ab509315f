package account

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/quota"
	"github.com/offheap/offheap/internal/stack"
)

// slack is the most bytes that one processor has charged in advance.
const slack = 8 << 20

// Config is offheap.AccountConfig, which documents the fields.
type Config struct {
	Name       string
	Limit      int64
	MaxWaiters int
	GiveWay    func(bytes int64)
}

// Stats is offheap.AccountStats, likewise.
type Stats struct {
	Name              string
	Used, Peak, Limit int64
	Waiters           int
	Refusals          int64
}

// An Account is safe for concurrent use.
type Account struct {
	owner core.Tenant
	state atomic.Uint32 // the owner's, for fast paths; once closed, one that no block has
	count quota.Counter

	name       string
	parent     *Account
	family     *family
	maxWaiters int
	created    *stack.Trace // nil with debugging off

	full       atomic.Pointer[errs.LimitError] // has the limit, and is what a refusal says; nil if there is no limit
	closed     atomic.Bool
	watched    atomic.Bool  // it has refused a waiter, and its line is not empty
	giverCount atomic.Int64 // givers.len
	askers     atomic.Int32 // calls that are asking its givers for room, with a claim or without
	claimed    atomic.Int64 // the sum of its claims, which last until their requests end

	// The family's lock guards these.
	children     list[*Account]
	sibling      link[*Account]
	givers       list[*Giver]       // its own and its descendants'
	giver        *Giver             // from its Config, or nil
	traced       list[*Reservation] // its reservations, at a debug level
	line         list[turn]
	turn         link[turn] // in its parent's line
	stuck        bool       // it has no room for the waiter at the front of its line
	waiters      int        // with its descendants'
	refusals     int64      // likewise
	amongRefused link[*Account]

	// These may be written on every call, so they lie far from the flags that every slow path reads.
	newRefusals  atomic.Int64 // its own, which refusals lacks
	reservations atomic.Int64
}

// A family is an account that has no parent, and all those under it.
type family struct {
	mu        sync.Mutex
	top       *Account
	waiters   list[*waiter]
	offers    atomic.Uint64  // counts calls of Giver.Offer
	callbacks atomic.Int32   // that are running
	refused   list[*Account] // those with newRefusals
}

// tops has each heap's open accounts that have no parent.
var tops = struct {
	sync.Mutex
	of map[*core.Heap]*list[*Account]
}{of: map[*core.Heap]*list[*Account]{}}

// New returns an account on h, under parent unless that is nil.
func New(h *core.Heap, parent *Account, cfg Config) (*Account, error) {
	if err := checkLimit(cfg.Limit); err != nil {
		return nil, err
	}
	if cfg.MaxWaiters < 0 {
		return nil, fmt.Errorf("%w: AccountConfig.MaxWaiters is %d, but must not be negative", errs.ErrSize, cfg.MaxWaiters)
	}
	owner, err := h.NewTenant()
	if err != nil {
		return nil, err
	}
	a := &Account{owner: owner, name: cfg.Name, parent: parent, maxWaiters: cfg.MaxWaiters, created: traceAt(h)}
	a.state.Store(uint32(owner.State))
	a.sibling.value, a.amongRefused.value, a.turn.value = a, a, turn{child: a}
	counter := quota.Config{Limit: a.noteLimit(cfg.Limit), Slack: slack}
	if parent == nil {
		a.family = &family{top: a}
	} else {
		a.family, counter.Parent = parent.family, &parent.count
	}
	a.count.Init(counter)

	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	if parent != nil && parent.closed.Load() {
		owner.Release()
		return nil, parent.closedError()
	}
	if cfg.GiveWay != nil {
		a.giver = a.addGiver(cfg.GiveWay)
	}
	a.amongSiblings(func(siblings *list[*Account]) { siblings.add(&a.sibling) })
	return a, nil
}

// traceAt returns the caller's stack if h is at a debug level, and otherwise nil.
func traceAt(h *core.Heap) *stack.Trace {
	if h.DebugLevel() == debug.Off {
		return nil
	}
	return stack.Here()
}

// amongSiblings calls f with the list that a belongs in. It needs the family's lock.
func (a *Account) amongSiblings(f func(*list[*Account])) {
	if a.parent != nil {
		f(&a.parent.children)
		return
	}
	tops.Lock()
	defer tops.Unlock()
	h := a.Heap()
	if tops.of[h] == nil {
		tops.of[h] = new(list[*Account])
	}
	if f(tops.of[h]); tops.of[h].len == 0 {
		delete(tops.of, h)
	}
}

// Tops returns h's open accounts that have no parent, oldest first.
func Tops(h *core.Heap) []*Account {
	tops.Lock()
	defer tops.Unlock()
	if tops.of[h] == nil {
		return nil
	}
	return slices.Collect(tops.of[h].all())
}

// Children returns the open accounts right under a, oldest first.
func (a *Account) Children() []*Account {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	return slices.Collect(a.children.all())
}

// path yields a, and then each of its ancestors.
func (a *Account) path(yield func(*Account) bool) {
	for a != nil && yield(a) {
		a = a.parent
	}
}

// Heap returns the heap that a takes its memory from.
func (a *Account) Heap() *core.Heap { return a.owner.Heap }

// Used returns the bytes that are charged to a.
func (a *Account) Used() int64 { return a.count.Stats().Use }

// Visits returns how many of a's calls have taken the counters' lock, for the benchmarks.
func (a *Account) Visits() int64 { return a.count.Visits() }

// Stats returns a's statistics.
func (a *Account) Stats() Stats {
	a.family.mu.Lock()
	defer a.family.mu.Unlock()
	for x := range a.family.refused.all() {
		x.passRefusals()
	}
	count := a.count.Stats()
	s := Stats{Name: a.name, Used: count.Use, Peak: count.Peak, Waiters: a.waiters, Refusals: a.refusals}
	if full := a.full.Load(); full != nil {
		s.Limit = full.Limit
	}
	return s
}

func (a *Account) closedError() error {
	return fmt.Errorf("%w: %s has been closed", errs.ErrClosed, errs.AccountName(a.name))
}
