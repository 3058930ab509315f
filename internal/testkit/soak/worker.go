package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/torture"
)

// A worker is one goroutine of a run.
type worker struct {
	*workload
	phase
	filled int // slots that are in use in this phase
	via    offheap.Allocator
	rand   *rand.Rand
}

func (k *worker) work(id int, deadline time.Time) error {
	for i := numSlots - 1 - id; i >= 0; i -= k.workers {
		if err := k.replace(i); err != nil {
			return err
		}
	}
	if id == 0 {
		if err := errors.Join(k.growBuffer(), k.runModel()); err != nil {
			return err
		}
	}
	for time.Now().Before(deadline) {
		for range 1 + k.filled/128 {
			if err := k.step(k.rand.IntN(k.filled)); err != nil {
				return err
			}
		}
		if err := errors.Join(k.serveRequest(), k.crowd.Visit(k.rand)); err != nil {
			return err
		}
	}
	return nil
}

func (k *worker) size() int { return k.least + k.rand.IntN(k.most-k.least+1) }

// alloc returns a block for slot i. A few slots have page-aligned ones.
func (k *worker) alloc(i int) ([]byte, error) {
	if i%32 != 31 {
		return k.via.Alloc(k.size())
	}
	b, err := k.heap.AllocAligned(k.size(), os.Getpagesize())
	if mem.Addr(b)%uintptr(os.Getpagesize()) != 0 {
		err = fmt.Errorf("the block at %p is not page-aligned", b)
	}
	return b, err
}

// step does something to slot i, which is in use.
func (k *worker) step(i int) error {
	choice := k.rand.IntN(8)
	if choice > 1 {
		return k.replace(i)
	}
	s := &k.slots[i]
	s.mu.Lock()
	defer s.mu.Unlock()
	if choice == 0 {
		return k.realloc(&s.block, k.size())
	}
	var err error
	s.block.Data, err = k.heap.Relocate(s.block.Data) // whoever frees it checks it
	return err
}

// realloc resizes p to n bytes, and fills it anew.
func (k *worker) realloc(p *torture.Payload, n int) error {
	b, err := k.heap.Realloc(p.Data, n)
	if err != nil {
		return err
	}
	if kept := min(n, len(p.Data)); !p.Starts(b[:kept]) || !torture.IsZero(b[kept:]) {
		err = fmt.Errorf("the block at %p has changed in going from %d to %d bytes", b, len(p.Data), n)
	}
	*p = torture.Fill(b, k.rand.Uint64())
	return err
}

// growBuffer takes a block up to a quarter of the live bytes, by large and small steps.
func (k *worker) growBuffer() error {
	var p torture.Payload
	for n := 32 << 10; n <= k.liveMiB*mib/4; n *= 2 {
		if err := errors.Join(k.realloc(&p, n), k.realloc(&p, n+1+k.rand.IntN(8<<10))); err != nil {
			return err
		}
	}
	return errors.Join(k.realloc(&p, k.size()), k.via.Free(p.Data))
}

// replace renews slot i, or empties it if the phase does not use it.
func (k *worker) replace(i int) (err error) {
	var p parcel
	if i >= k.filled {
		return k.swap(k.via, i, p)
	}
	if p.block, err = k.fill(k.alloc(i)); err != nil {
		return err
	}
	if i%4 == 0 {
		obj, err := k.objects.GetPtr()
		if err != nil {
			return err
		}
		if p.object, err = k.fill(obj.Get()[:], nil); err != nil {
			return err
		}
	}
	return k.swap(k.via, i, p)
}

// serveRequest uses an arena as a request handler would.
func (k *worker) serveRequest() error {
	a, err := k.arenas.Get()
	if err != nil {
		return err
	}
	var blocks [16]torture.Payload
	for i := range blocks {
		if blocks[i], err = k.fill(a.Alloc(k.rand.IntN(4 << 10))); err != nil {
			return err
		}
	}
	for _, b := range blocks {
		if !b.Intact() {
			return fmt.Errorf("the arena block of %d bytes at %p has changed", len(b.Data), b.Data)
		}
	}
	return k.arenas.Put(a)
}

// runModel runs a few of the model's operations beside the others, for the sake of its
// accounts, its typed values and its callbacks that panic, exit and call back in.
func (k *worker) runModel() error {
	m := torture.Model{Heap: k.heap, Shared: true}
	return m.Run(torture.Generate(k.rand.Uint64(), 100))
}

// fill takes the results of an Alloc.
func (k *worker) fill(b []byte, err error) (torture.Payload, error) {
	if !torture.IsZero(b) {
		err = fmt.Errorf("the new block of %d bytes at %p is not zero", len(b), b)
	}
	return torture.Fill(b, k.rand.Uint64()), err
}
