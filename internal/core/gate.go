package core

import (
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/internal/proc"
)

// numStripes does not follow the number of processors, because that may rise.
const numStripes = 64

// A gate admits the calls that change more than a cache. Any number may be inside,
// or one alone, which has the heap to itself once it has suspended the caches.
//
// A call cannot get in once the heap is closed, and cannot leave without the idler
// learning that there may be memory to return.
type gate struct {
	stripes []stripe // a power of two
	closed  bool     // guarded by the stripes: any to read, all to write
	idler   *idler
}

// A stripe is one processor's share of what slow paths write, so that they do not
// fight over a cache line.
type stripe struct {
	mu        sync.RWMutex
	served    atomic.Int64                   // requests under pressure, since the last shortage
	lastError atomic.Pointer[exhaustedError] // saves a retry from allocating another
	_         [88]byte
}

func (g *gate) init(i *idler) { g.stripes, g.idler = make([]stripe, numStripes), i }

// stripe returns the stripe for this processor.
func (g *gate) stripe() *stripe { return g.stripeOf(proc.Current()) }

func (g *gate) stripeOf(id int) *stripe { return &g.stripes[id&(len(g.stripes)-1)] }

// A pass is held by a call that is inside the gate. It must not enter again.
type pass struct {
	*stripe
	idler *idler
}

// enter returns a pass, or ErrClosed.
func (g *gate) enter() (pass, error) {
	s := g.stripe()
	if s.mu.RLock(); g.closed {
		s.mu.RUnlock()
		return pass{}, ErrClosed
	}
	return pass{s, g.idler}, nil
}

func (p pass) leave() {
	p.mu.RUnlock()
	p.idler.wake()
}

// shared runs f inside the gate, or returns ErrClosed.
func (g *gate) shared(f func()) error {
	p, err := g.enter()
	if err == nil {
		defer p.leave()
		f()
	}
	return err
}

// checkOpen returns ErrClosed if the heap is closed.
func (g *gate) checkOpen() error { return g.shared(func() {}) }

// alone runs f while no other call is inside, or returns ErrClosed. If f returns true,
// the gate closes for good.
func (g *gate) alone(f func() (closing bool)) error {
	for i := range g.stripes {
		g.stripes[i].mu.Lock()
	}
	defer func() {
		for i := range g.stripes {
			g.stripes[i].mu.Unlock()
		}
	}()
	if g.closed {
		return ErrClosed
	}
	if g.closed = f(); g.closed {
		g.idler.stop()
	} else {
		g.idler.wake()
	}
	return nil
}
