package arena

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
)

const defaultMaxIdle = 64

// PoolConfig sizes a [Pool]. The zero PoolConfig suits a server.
type PoolConfig struct {
	// Arena configures each arena. Its Retain, or its Capacity, bounds the memory that
	// an idle arena holds. Its Account is charged for idle arenas too, but the pool
	// frees those before any request fails or waits for their room.
	Arena Config

	// MaxIdle is the most idle arenas that the pool keeps. Any more that are put back
	// return their memory to the heap. Zero means 64. If it is negative, the pool
	// keeps none.
	MaxIdle int

	// MaxWait is the longest that [Pool.GetWait] waits. With zero, only its context
	// ends the wait.
	MaxWait time.Duration
}

// A Pool hands out arenas, usually one to each request, and reuses their chunks. It
// is safe for concurrent use.
//
// Each Get returns a new *Arena, which Put closes for good. A goroutine that
// outlives its request therefore gets errors from the arena, and can neither
// allocate from the next request's memory nor put it back.
type Pool struct {
	heap    *offheap.Heap
	config  Config
	maxIdle int
	maxWait time.Duration
	giver   *account.Giver // nil without an account

	mu     sync.Mutex // guards the rest; never held while a callback may run
	idle   []*store   // a stack, so that the warmest is used first
	out    int        // arenas lent, or on their way out or back
	closed bool
}

// NewPool returns an empty pool of arenas on h. Close it before h, and before its account.
func NewPool(h *offheap.Heap, cfg PoolConfig) (*Pool, error) {
	config, err := cfg.Arena.resolve(h)
	if err != nil {
		return nil, err
	}
	if cfg.MaxWait < 0 {
		return nil, fmt.Errorf("%w: arena pool MaxWait of %v", offheap.ErrSize, cfg.MaxWait)
	}
	if _, err := h.AllocRaw(0); err != nil { // h is closed
		return nil, err
	}
	p := &Pool{heap: h, config: config, maxIdle: cmp.Or(cfg.MaxIdle, defaultMaxIdle), maxWait: cfg.MaxWait}
	if config.Account != nil {
		if _, err := config.Account.AllocRaw(0); err != nil { // likewise
			return nil, err
		}
		p.giver = bridge.Account(config.Account).AddGiver(p.giveWay)
	}
	return p, nil
}

// Get returns an empty arena, and never waits. Only the limit of the heap or the
// account bounds the number of arenas in use.
func (p *Pool) Get() (*Arena, error) { return p.get(atOnce) }

// GetWait is like Get, but waits until the pool's account has room for an arena's
// Capacity or, without one, for its first chunk. It fails as
// [offheap.Account.AllocWait] does, and also after MaxWait. Without an account it
// is the same as Get.
//
// Allocations from the arena never wait, so they cannot deadlock. Do not call
// GetWait while you hold another arena, or any other memory, of the same account.
func (p *Pool) GetWait(ctx context.Context) (*Arena, error) {
	if p.giver == nil {
		return p.Get()
	}
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	return p.get(func(a *account.Account, r *account.Reservation, n int64) error {
		if p.maxWait == 0 {
			return a.Reserve(ctx, r, n)
		}
		bounded, cancel := context.WithTimeout(ctx, p.maxWait)
		defer cancel()
		return a.Reserve(bounded, r, n)
	})
}

func (p *Pool) get(admit admission) (*Arena, error) {
	s, err := p.lend()
	if err != nil {
		return nil, err
	}
	if s == nil {
		if s, err = p.newStore(admit); err != nil {
			return nil, err
		}
	}
	a := open(p.heap, s)
	a.pool = p
	a.lent.Store(true)
	return a, nil
}

// Put runs a's cleanups, frees its allocations and closes it. It returns an error
// if the heap finds a damaged block, ErrDoubleFree for a second Put, and
// ErrInvalidFree for an arena that is not from p. Putting nil does nothing.
func (p *Pool) Put(a *Arena) error {
	switch {
	case a == nil:
		return nil
	case a.pool != p:
		return misuse(p.heap, debug.InvalidFree, 0, "Put of an arena that did not come from this pool")
	case !a.lent.Swap(false):
		return misuse(p.heap, debug.DoubleFree, 0,
			"Put of an arena that was put back or closed already; look for a path that does so twice")
	}
	return p.takeBack(a)
}

// Close gives the idle arenas' memory back to the heap. If any arena is in use, or
// a GetWait is waiting, it returns ErrLeaked instead, and the pool stays usable.
// After Close, Get returns ErrClosed. A second Close returns nil.
func (p *Pool) Close() error {
	p.mu.Lock()
	out, idle := p.out, p.idle
	if out == 0 {
		p.idle, p.closed = nil, true
	}
	p.mu.Unlock()

	if out > 0 {
		return misuse(p.heap, debug.Leak, 0,
			fmt.Sprintf("Close of an arena pool with %d still out; each Get needs a Put", out))
	}
	if p.giver != nil {
		p.giver.Remove()
	}
	var spent spentList
	for _, s := range idle {
		spent.addChunks(s, 0)
	}
	return spent.free(p.heap)
}

// lend counts an arena as out, and returns an idle store for it if there is one.
func (p *Pool) lend() (s *store, err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return nil, fmt.Errorf("%w: Get from an arena pool after its Close", offheap.ErrClosed)
	}
	p.out++
	if len(p.idle) > 0 {
		s = pop(&p.idle)
	}
	return s, nil
}

// newStore makes the store of an arena that is already counted as out.
func (p *Pool) newStore(admit admission) (s *store, err error) {
	defer func() {
		if s == nil { // also if OnFault panics
			p.forget()
		}
	}()
	return newStore(p.heap, p.config, admit)
}

// takeBack empties and closes a, and keeps or frees its store.
func (p *Pool) takeBack(a *Arena) error {
	return a.unwind(Mark{}, func() (err error) {
		a.empty()
		s := a.detach()
		defer func() { err = errors.Join(err, p.shelve(s)) }() // also if OnFault panics
		return a.spent.free(a.heap)
	})
}

// shelve keeps or frees the store of a lent arena.
func (p *Pool) shelve(s *store) error {
	if p.keep(s) {
		if p.giver != nil && p.giver.Offer() {
			p.giveWay(math.MaxInt64)
		}
		return nil
	}
	defer p.forget() // last, so that the heap can close once the pool has
	var spent spentList
	spent.addChunks(s, 0)
	return spent.free(p.heap)
}

// keep makes the store of a lent arena idle, if there is room for it.
func (p *Pool) keep(s *store) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) >= p.maxIdle {
		return false
	}
	p.idle = append(p.idle, s)
	p.out--
	return true
}

// giveWay frees idle arenas, coldest first, until that many bytes have gone. It does so
// under the lock, so that Close or a second caller finds each arena either idle or gone.
func (p *Pool) giveWay(bytes int64) {
	heap := bridge.Heap(p.heap)
	defer heap.TellPostponed()
	p.mu.Lock()
	defer p.mu.Unlock()
	n := 0
	for ; n < len(p.idle) && bytes > 0; n++ {
		s := p.idle[n]
		for _, c := range s.chunks {
			_ = heap.FreeQuietly(c.block) // OnFault is told of any damage
			s.bill.refund(c.size())
			bytes -= int64(c.size())
		}
	}
	p.idle = slices.Delete(p.idle, 0, n)
}

// forget stops counting an arena that holds no memory as out.
func (p *Pool) forget() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.out--
}
