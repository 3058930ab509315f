package torture

import (
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"sync/atomic"

	"github.com/offheap/offheap"
)

// maxItems bounds the memory that a program can take.
const maxItems = 256

// A Model runs programs on a heap, from one goroutine. It expects exactly the
// results that its exported fields leave possible.
type Model struct {
	Heap   *offheap.Heap
	Config offheap.Config // the heap's

	// Shared says that others use the heap too, so its counts are not the model's.
	Shared bool
	// OSError, if set, is what the OS may refuse any call with.
	OSError error
	// AfterOp, if set, runs after each operation, and fails it by returning an error.
	AfterOp func() error

	caches             [2]*offheap.Cache
	pools, hookedPools []objectPool // the second are among the first
	items              []entry
	seeds              uint64
	live               footprint // of all items
	faults             int64     // misuses committed

	hears   bool // the heap's OnFault is the model's
	heard   atomic.Int64
	onFault callback
}

// NewModel returns a Model with a heap of its own, whose OnFault it takes over.
func NewModel(cfg offheap.Config) (m *Model, err error) {
	m = &Model{Config: cfg, hears: true}
	m.Config.OnFault = func(error) {
		m.heard.Add(1)
		m.onFault.fire()
	}
	m.Heap, err = offheap.NewHeap(m.Config)
	return m, err
}

// An item is something allocated, with what it must contain.
type item interface {
	check()
	change(op)
	free(op)
}

// A sized item knows its footprint. Any other is charged with whatever the heap's
// counts do during its operations, which must add up to nothing once it is freed.
type sized interface{ footprint() footprint }

type footprint struct{ blocks, bytes int64 }

func (f footprint) plus(g footprint) footprint {
	return footprint{f.blocks + g.blocks, f.bytes + g.bytes}
}

func (f footprint) minus(g footprint) footprint { return f.plus(footprint{-g.blocks, -g.bytes}) }

func blockOf(n int) footprint { return footprint{int64(min(n, 1)), int64(n)} }

type entry struct {
	item
	charged footprint
}

// A failure is the panic with which a check ends a run.
type failure string

func expect(ok bool, format string, args ...any) {
	if !ok {
		panic(failure(fmt.Sprintf(format, args...)))
	}
}

func must(err error) { expect(err == nil, "unexpected error: %v", err) }

func expectError(err, want error) {
	expect(errors.Is(err, want), "got the error %v, want %v", err, want)
}

// Run runs p, frees all that it allocated, and returns the first thing that went wrong.
func (m *Model) Run(p Program) (err error) {
	done := 0
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		where := "freeing what the program left"
		if done < p.Len() {
			where = fmt.Sprintf("operation %d, %v", done, p.at(done))
		}
		err = fmt.Errorf("%s: %v\n%s", where, cause, debug.Stack())
	}()

	m.open()
	for ; done < p.Len(); done++ {
		o := p.at(done)
		if len(m.items) == maxItems && o.kind.action().makes {
			o.kind = kindFree
		}
		o.kind.action().do(m, o)
		m.expectCounts()
		if m.AfterOp != nil {
			must(m.AfterOp())
		}
	}
	m.close()
	return nil
}

func (m *Model) open() {
	s := m.Heap.Stats()
	m.live, m.faults = footprint{s.LiveBlocks, s.LiveBytes}, s.Faults
	for i := range m.caches {
		m.caches[i] = m.Heap.NewCache()
	}
	m.openPools()
}

func (m *Model) close() {
	m.verify(op{})
	for len(m.items) > 0 {
		m.free(op{variant: len(m.items)})
	}
	m.verify(op{})
	m.expectCounts()
	for _, c := range m.caches {
		must(c.Close())
	}
	for _, p := range m.pools {
		p.close()
	}
}

// allocator returns the heap or one of the caches.
func (m *Model) allocator(choice int) offheap.Allocator {
	if choice %= 2 * len(m.caches); choice < len(m.caches) {
		return m.caches[choice]
	}
	return m.Heap
}

func (m *Model) seed() uint64 {
	m.seeds++
	return m.seeds
}

// mayRefuse reports whether the heap can come to where it can neither grow nor fall back.
func (m *Model) mayRefuse() bool {
	c := &m.Config
	bounded := c.Limit != 0 || c.NoFallback && len(c.Prealloc) > 0 || m.OSError != nil
	return bounded && (c.NoFallback || c.FallbackLimit != 0)
}

// served reports whether a request for memory succeeded. It may fail only by exhaustion.
func (m *Model) served(err error) bool {
	if err == nil {
		return true
	}
	expect(m.mayRefuse(), "a request failed: %v", err)
	expectError(err, offheap.ErrExhausted)
	return false
}

func (m *Model) add(it item) {
	m.items = append(m.items, entry{item: it})
	m.charge(&m.items[len(m.items)-1])
}

// charge brings e's footprint up to date, after an operation on it.
func (m *Model) charge(e *entry) {
	e.check()
	if m.Shared {
		return
	}
	others := m.live.minus(e.charged)
	if s, ok := e.item.(sized); ok {
		e.charged = s.footprint()
	} else {
		s := m.Heap.Stats()
		e.charged = footprint{s.LiveBlocks, s.LiveBytes}.minus(others)
	}
	m.live = others.plus(e.charged)
}

func (m *Model) expectCounts() {
	if m.Shared {
		return
	}
	s, c := m.Heap.Stats(), &m.Config
	expect(footprint{s.LiveBlocks, s.LiveBytes} == m.live && s.Faults == m.faults,
		"the heap counts %d blocks, %d bytes and %d faults; want %+v and %d", s.LiveBlocks, s.LiveBytes, s.Faults, m.live, m.faults)
	expect(!m.hears || m.heard.Load() == m.faults, "OnFault heard of %d faults out of %d", m.heard.Load(), m.faults)
	s.Classes = nil // too long to print
	expect(0 <= s.Idle && s.Idle <= s.Committed && s.Committed <= min(s.Reserved, s.PeakCommitted) &&
		0 <= s.FallbackBytes && s.FallbackBytes <= s.LiveBytes, "the statistics contradict themselves: %+v", &s)
	expect((c.Limit == 0 || s.PeakCommitted <= c.Limit) && (c.FallbackLimit == 0 || s.FallbackBytes <= c.FallbackLimit) &&
		(!c.NoFallback || s.Fallbacks == 0), "a limit was passed: %+v", &s)
}

// change favours containers and arenas, so that they get long histories.
func (m *Model) change(o op) {
	if len(m.items) == 0 {
		return
	}
	i := o.pick % len(m.items)
	if o.pick%4 != 0 {
		for j, e := range slices.Backward(m.items) {
			if _, simple := e.item.(sized); !simple && j <= i {
				i = j
				break
			}
		}
	}
	e := &m.items[i]
	e.check()
	e.change(o)
	m.charge(e)
}

func (m *Model) free(o op) {
	if len(m.items) == 0 {
		return
	}
	i := o.pick % len(m.items)
	e := m.items[i]
	m.items = slices.Delete(m.items, i, i+1)
	e.check()
	e.free(o)
	m.live = m.live.minus(e.charged)
}

func (m *Model) renewCache(o op) {
	if o.variant%2 == 0 {
		m.pools[o.pick%len(m.pools)].renewCache(o.variant%4 == 0)
		return
	}
	c := &m.caches[o.pick%len(m.caches)]
	if o.variant%4 == 1 { // otherwise it is left to the collector
		must((*c).Close())
	}
	*c = m.Heap.NewCache()
}

func (m *Model) trim(op) {
	if err := m.Heap.Trim(); err != nil {
		expectError(err, m.OSError)
	}
}

func (m *Model) verify(op) {
	must(m.Heap.Verify())
	for _, e := range m.items {
		e.check()
	}
	for _, p := range m.pools {
		p.check()
	}
}

// refused checks the result of a misuse.
func (m *Model) refused(err error, want ...error) {
	expect(slices.ContainsFunc(want, func(w error) bool { return errors.Is(err, w) }), "a misuse gave %v, want one of %v", err, want)
	m.faults++
}

// misuse commits one that needs no item.
func (m *Model) misuse(o op) {
	switch a := m.allocator(o.pick); {
	case o.variant%3 == 0:
		m.refused(a.Free(make([]byte, 64<<10)[1:]), offheap.ErrInvalidFree) //offheapvet:ignore a bad free on purpose
	case o.variant%3 == 1:
		_, err := a.Alloc(-1 - o.size())
		expectError(err, offheap.ErrSize)
	case m.live.blocks > 0 && !m.Shared:
		m.refused(m.Heap.Close(), offheap.ErrLeaked)
	}
}
