package main

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/internal/testkit/torture"
)

// A phase is a range of block sizes.
type phase struct{ least, most int }

// Each phase needs memory that the one before it left in other classes.
var phases = []phase{{1, 256}, {32 << 10, 512 << 10}, {256, 4 << 10}, {1 << 20, 6 << 20}, {4 << 10, 32 << 10}, {1, 64 << 10}}

const numSlots = 1 << 15

type object [200]byte

// A slot holds what one goroutine allocated, until another comes to free it.
type slot struct {
	mu sync.Mutex
	parcel
}

type parcel struct {
	block  torture.Payload
	object torture.Payload // all of an object from the pool, or empty
}

type workload struct {
	options
	heap    *offheap.Heap
	objects *offheap.Pool[object]
	arenas  *arena.Pool
	crowd   *torture.Crowd
	slots   []slot
	runs    uint64
}

func newWorkload(h *offheap.Heap, o options) (w *workload, err error) {
	w = &workload{options: o, heap: h, slots: make([]slot, numSlots)}
	if w.objects, err = offheap.NewPool[object](h, offheap.PoolConfig{}); err != nil {
		return nil, err
	}
	if w.crowd, err = torture.NewCrowd(h); err != nil {
		return nil, err
	}
	w.arenas, err = arena.NewPool(h, arena.PoolConfig{})
	return w, err
}

// run replaces every block with one of p's sizes, and goes on replacing, resizing and
// relocating them at random until d has passed. Each run has new goroutines and caches.
func (w *workload) run(p phase, d time.Duration) error {
	w.runs++
	deadline := time.Now().Add(d)
	errs := make([]error, w.workers)
	var wg sync.WaitGroup
	for id := range w.workers {
		k := worker{
			workload: w, phase: p, via: w.heap,
			filled: min(max(w.liveMiB*mib/((p.least+p.most)/2), 1), numSlots),
			rand:   rand.New(rand.NewPCG(w.seed, w.runs<<32|uint64(id))),
		}
		if id%2 == 1 {
			k.via = w.heap.NewCache() // left for the collector to close
		}
		wg.Go(func() { errs[id] = k.work(id, deadline) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

func (w *workload) close() error {
	for i := range w.slots {
		if err := w.swap(w.heap, i, parcel{}); err != nil {
			return err
		}
	}
	return errors.Join(w.objects.Close(), w.arenas.Close(), w.crowd.Close())
}

// swap puts p in slot i, and checks and frees what was there.
func (w *workload) swap(via offheap.Allocator, i int, p parcel) error {
	s := &w.slots[i]
	s.mu.Lock()
	s.parcel, p = p, s.parcel
	s.mu.Unlock()
	if !p.block.Intact() || !p.object.Intact() {
		return fmt.Errorf("the block of %d bytes at %p, or the object at %p, has changed", len(p.block.Data), p.block.Data, p.object.Data)
	}
	if p.object.Data != nil {
		if err := w.objects.Put((*object)(p.object.Data)); err != nil {
			return err
		}
	}
	return via.Free(p.block.Data)
}
