package core

import (
	"fmt"
	"sync"

	"github.com/offheap/offheap/internal/depot"
)

// poolNumbers gives each open pool of a heap its own number, which its objects
// carry in their headers.
type poolNumbers struct {
	mu   sync.Mutex
	next int
	free []int
}

func (p *poolNumbers) take() (int, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if last := len(p.free) - 1; last >= 0 {
		n := p.free[last]
		p.free = p.free[:last]
		return n, nil
	}
	if p.next == depot.MaxPools {
		return 0, fmt.Errorf("%w: the heap has %d open pools; close those that are finished", ErrExhausted, p.next)
	}
	p.next++
	return p.next - 1, nil
}

func (p *poolNumbers) give(n int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.free = append(p.free, n)
}
