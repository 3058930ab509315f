package cache

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/pages"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

var (
	smallClass = depot.ClassOf(64)
	largeClass = depot.ClassOf(64 * kib)
	pagedClass = depot.RunClassOf(8*kib, pages.Grain)
)

// A fixture is a Set, which it uses as a heap does. It stands in for the depots too. A
// cache never reads a block, so these have no memory.
type fixture struct {
	Set
	t      *testing.T
	out    map[uintptr]depot.Class // blocks that are live or cached
	held   int64                   // their bytes
	spans  []*pages.Span           // keeps the runs alive
	last   uintptr
	visits int // to a depot
}

// A block is a live one. Its id is as a bin holds it.
type block struct {
	class depot.Class
	id    uintptr
	n     int
}

func newFixture(t *testing.T, cfg Config) *fixture {
	f := &fixture{t: t, out: map[uintptr]depot.Class{}}
	cfg.Pages = f
	f.Init(cfg)
	f.Resume()
	return f
}

func (*fixture) PageSize() int         { return pages.Grain }
func (*fixture) ClassAt(uintptr) uint8 { return 0 }
func (f *fixture) Held() int64         { return f.held }

// procCache returns a processor's cache. Nobody else has the set, so it needs no lease.
func (f *fixture) procCache() *Local {
	l := f.LeaseOrAdd(nil)
	defer l.End()
	return l.Local
}

// cacheOf makes the cache of a processor, which the caller need not be on.
func (f *fixture) cacheOf(id int) *Local {
	l := f.add(id)
	f.perProc[id].Store(l)
	f.procs.Store(max(f.procs.Load(), int32(id)+1))
	return l
}

func (f *fixture) scavenge() { f.Scavenge(f.Holders(), f.sink) }

// fetch takes a block from a depot.
func (f *fixture) fetch(c depot.Class) uintptr {
	f.last += header.Size
	id := f.last
	if !c.Small() {
		s := new(pages.Span)
		f.spans, id = append(f.spans, s), uintptr(s.Ref())
		s.Base, s.State = id, uint32(header.Free)
	}
	f.out[id] = c
	f.held += f.BlockSize(c)
	return id
}

// sink gives blocks to a depot.
func (f *fixture) sink(c depot.Class, blocks []uintptr) {
	for _, id := range blocks {
		if f.out[id] != c {
			f.t.Fatalf("%#x is not out, or not of class %d", id, c)
		}
		delete(f.out, id)
		f.held -= f.BlockSize(c)
	}
}

func (f *fixture) pop(l *Local, c depot.Class, n int) (id uintptr) {
	if !c.Small() {
		return l.PopRun(c, n, header.Live)
	}
	b := l.Bin(c)
	if b.Dig(); b.Ready() {
		id = b.Top()
		l.Pop(b, n)
	}
	return id
}

func (f *fixture) alloc(l *Local, c depot.Class) block {
	n := c.Size() - 1
	id := f.pop(l, c, n)
	if id == 0 {
		f.visits++
		if want := l.Missed(c); want > 1 {
			require.True(f.t, want <= MaxBatch && c.Small())
			batch := make([]uintptr, want)
			for i := range batch {
				batch[i] = f.fetch(c)
			}
			require.Empty(f.t, l.Stock(c, batch), "it asked for more than it has room for")
			id = f.pop(l, c, n)
		} else if id = f.fetch(c); !c.Small() {
			depot.ClaimRun(pages.Ref(id).Span(), n, header.Live)
		}
	}
	return block{f.out[id], id, n}
}

func (f *fixture) push(l *Local, b block) bool {
	if !b.class.Small() {
		return l.PushRun(b.class, pages.Ref(b.id).Span(), header.Live)
	}
	bin := l.Bin(b.class)
	if !bin.HasRoom() {
		return false
	}
	l.Push(bin, b.id, b.n)
	return true
}

func (f *fixture) free(l *Local, blocks ...block) {
	for _, b := range blocks {
		if f.push(l, b) {
			continue
		}
		f.visits++
		if b.class.Small() {
			f.sink(b.class, l.MakeRoom(b.class, make([]uintptr, MaxBatch)))
		} else {
			l.MakeRoomForRun(b.class)
		}
		if f.push(l, b) {
			continue
		}
		if f.sink(b.class, []uintptr{b.id}); !b.class.Small() {
			if s := pages.Ref(b.id).Span(); isLoan(header.State(s.State), header.Live) {
				f.repay(b.class, header.State(s.State), s.Len)
			}
		}
	}
}

func (f *fixture) allocMany(l *Local, c depot.Class, count int) []block {
	blocks := make([]block, count)
	for i := range blocks {
		blocks[i] = f.alloc(l, c)
	}
	return blocks
}

// cycle takes count blocks and frees them, and returns how often that needed a depot.
func (f *fixture) cycle(l *Local, c depot.Class, count int) (visits int) {
	before := f.visits
	f.free(l, f.allocMany(l, c, count)...)
	return f.visits - before
}

// learn repeats a cycle until the cache serves it alone.
func (f *fixture) learn(l *Local, c depot.Class, count int) {
	f.t.Helper()
	for range 20 {
		if f.cycle(l, c, count) == 0 {
			return
		}
	}
	f.t.Fatalf("%d blocks of class %d still need the depot", count, c)
}

// onTrust returns the limit that a bin may have without having earned it.
func onTrust(c depot.Class) int {
	if c.Small() {
		return usualLimit(c)
	}
	return 0
}

func held(l *Local, c depot.Class) int { return len(Holdings([]*Local{l}, c)) }

func (f *fixture) freeBytes() int64 { return f.Totals(nil).FreeBytes }

// check recounts the bins and the budget. Each block that is out must be cached once, or
// among the live ones.
func (f *fixture) check(live ...block) {
	f.t.Helper()
	seen := map[uintptr]bool{}
	note := func(c depot.Class, id uintptr) {
		if seen[id] || f.out[id] != c {
			f.t.Fatalf("%#x is held twice, or is not out in class %d", id, c)
		}
		seen[id] = true
	}
	for _, b := range live {
		note(b.class, b.id)
	}
	var limits, free int64
	for _, l := range f.list() {
		before := limits
		for c, b := range l.bins() {
			if n := b.len(); b.unused() > n || n > b.limit() || b.limit() > b.capacity {
				f.t.Fatalf("the bin of class %d is %+v, with capacity %d", c, b, b.capacity)
			}
			for _, id := range b.blocks() {
				note(c, id)
			}
			if b.limit() > 0 {
				limits, free = limits+int64(b.limit())*f.BlockSize(c), free+int64(b.len())*f.BlockSize(c)
			}
		}
		for _, run := range l.relay.all() {
			note(run.class, uintptr(run.ref))
			free += f.BlockSize(run.class)
		}
		require.LessOrEqual(f.t, l.relay.bytes, l.relay.limit)
		limits += l.relay.limit
		require.Equal(f.t, limits-before, l.charged)
	}
	require.Equal(f.t, len(f.out), len(seen), "blocks are lost")
	require.Equal(f.t, limits, f.budget.used.Load())
	require.Equal(f.t, free, f.freeBytes())
}
