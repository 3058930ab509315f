package core

import (
	"fmt"
	"sync"
	"sync/atomic"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/pages"
)

// An Owner is what a package above, a pool or an account, holds of a heap. Its blocks carry its state
// in their tags, so that nobody else can free them.
//
// Where a method takes a cache, that is a [Cache.Local], or nil for the processor's.
type Owner struct {
	Heap  *Heap
	State header.State

	// These are for fast paths.
	Caches *cache.Set
	Pages  *pages.Heap

	numbers *ownerNumbers
	number  int
}

// NewOwner returns a pool's owner, whose state no other has, until Release.
func (h *Heap) NewOwner() (Owner, error) {
	return h.newOwner(&h.pools, depot.MaxPools, "pools", depot.Pooled)
}

func (h *Heap) newOwner(numbers *ownerNumbers, most int, kind string, state func(int) header.State) (Owner, error) {
	if err := h.gate.checkOpen(); err != nil {
		return Owner{}, err
	}
	number, ok := numbers.take(most)
	if !ok {
		return Owner{}, fmt.Errorf("%w: the heap has %d open %s; close those that are finished", ErrExhausted, most, kind)
	}
	return Owner{Heap: h, State: state(number), Caches: &h.caches, Pages: &h.pages, numbers: numbers, number: number}, nil
}

// Release lets another owner have the state. No block may still carry it.
func (o *Owner) Release() { o.numbers.give(o.number) }

// Alloc returns the address of n zeroed bytes, where n is positive. Without one, it also says
// whether the error is ErrExhausted.
func (o *Owner) Alloc(own *cache.Local, n int) (addr uintptr, exhausted bool, err error) {
	b, err := o.Heap.allocSlow(&request{n: n, zero: true, owner: o.State, cache: own})
	return mem.Addr(b), isExhausted(err), err
}

// Free frees the block of n bytes at addr. If the block stops being live, as a damaged one does in
// spite of the error, it calls freed. That comes before OnFault, which may not return.
func (o *Owner) Free(own *cache.Local, addr uintptr, n int, freed func()) error {
	var f findings
	ok, err := o.Heap.free(release{addr: addr, sizeHint: n, owner: o.State, cache: own}, &f)
	if ok {
		freed()
	}
	o.Heap.tell(&f)
	return err
}

// Owns reports whether addr is a live block of o's.
func (o *Owner) Owns(own *cache.Local, addr uintptr) bool {
	if _, ok := o.lenInHeader(own, addr); ok {
		return true
	}
	_, verdict, _ := o.Heap.lookUp(addr, o.State)
	return verdict == depot.OK
}

// lenInHeader returns the size of o's block at addr, if that is a plain slab block and a cache is open.
func (o *Owner) lenInHeader(own *cache.Local, addr uintptr) (n int, ok bool) {
	l := o.Caches.Lease(own)
	ok = l.Local != nil && o.Heap.classAt(addr).Small() && depot.HasHeader(addr) && header.Of(addr).State(l.Key) == o.State
	if ok {
		n = header.Of(addr).Len()
	}
	l.End()
	return n, ok
}

// Available returns how many blocks of n bytes the heap has ready.
func (o *Owner) Available(n int) int64 {
	var rows [depot.NumClasses]ClassStats
	o.Heap.tally(&rows)
	return rows[depot.ClassOf(n)].Available
}

// Still runs f while no fast path is inside a cache. It must not use the heap.
func (o *Owner) Still(f func()) {
	if o.Heap.exclusively(func([]*cache.Local) { f() }) != nil {
		f() // the heap is closed, so its caches are for good
	}
}

// ReportLeak is [Heap.Report] for an owner of some kind that was closed with live blocks.
func (o *Owner) ReportLeak(kind string, blocks, bytes int64) error {
	return o.Heap.Report(leakReport(kind, blocks, bytes, o.Heap.sitesOf(o.State)))
}

// Local returns the cache behind c. The caller keeps c alive while it uses that.
func (c *Cache) Local() *cache.Local { return c.local }

// ownerNumbers gives each owner of one kind a number of its own.
type ownerNumbers struct {
	mu   sync.Mutex
	next atomic.Int32 // changes under mu
	free []int32
}

func (o *ownerNumbers) take(most int) (n int, ok bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if last := len(o.free) - 1; last >= 0 {
		n, o.free = int(o.free[last]), o.free[:last]
		return n, true
	}
	if int(o.next.Load()) == most {
		return 0, false
	}
	return int(o.next.Add(1)) - 1, true
}

func (o *ownerNumbers) give(n int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.free = append(o.free, int32(n))
}
