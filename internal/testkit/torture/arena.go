package torture

import (
	"errors"
	"runtime"
	"runtime/debug"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

// A region is an arena, with the blocks that are allocated in it.
type region struct {
	m *Model
	*arena.Arena
	fixed bool
	pool  *arena.Pool // or nil

	blocks   []Payload
	marks    []mark
	cleanups int // added and not yet run
	failure  any // the first, kept here because a later panic or Goexit would hide it
}

type mark struct {
	arena.Mark
	blocks, cleanups, used int
}

func (m *Model) newArena(o op) {
	r := &region{m: m, fixed: o.variant%3 == 0}
	cfg := arena.Config{ChunkSize: o.upTo(32 << 10), Retain: o.pick - 1000}
	if r.fixed {
		cfg = arena.Config{Capacity: 4 * o.upTo(64<<10)}
	}
	var err error
	if o.variant%2 == 0 {
		r.Arena, err = arena.New(m.Heap, cfg)
	} else {
		r.pool, err = arena.NewPool(m.Heap, arena.PoolConfig{Arena: cfg})
		must(err)
		r.Arena, err = r.pool.Get()
	}
	if m.served(err) {
		m.add(r)
	} else if r.pool != nil {
		must(r.pool.Close())
	}
}

func (r *region) check() {
	for _, p := range r.blocks {
		p.check()
	}
}

func (r *region) change(o op) {
	switch variant := o.variant % 16; {
	case variant == 0 || len(r.blocks) > 200:
		r.reset()
	case variant < 4:
		r.marks = append(r.marks, mark{r.Mark(), len(r.blocks), r.cleanups, r.Used()})
	case variant < 6 && len(r.marks) > 0:
		r.release(o.pick % len(r.marks))
	case variant < 9:
		r.addCleanup(o)
	default:
		for i := range 1 + o.variant%8 {
			r.allocate(min(o.size()>>i, 128<<10), o.pick+i)
		}
	}
}

func (r *region) allocate(n, variant int) {
	b, err := request(r.Arena, n, variant)
	if r.fixed && errors.Is(err, offheap.ErrExhausted) && (variant%3 == 0 || n > r.Remaining()) {
		return // an aligned request may need more than n
	}
	if r.m.served(err) {
		r.blocks = append(r.blocks, Fill(b, r.m.seed()))
	}
}

// errCleanup is what a cleanup panics with.
var errCleanup = errors.New("a cleanup panics")

// addCleanup adds one that checks its turn and the blocks, and then misbehaves.
func (r *region) addCleanup(o op) {
	r.cleanups++
	turn := r.cleanups
	must(r.Cleanup(func() {
		r.attempt(func() {
			expect(r.cleanups == turn, "cleanup %d ran when %d were left", turn, r.cleanups)
			r.cleanups--
			r.check()
		})
		switch o.pick % 8 {
		case 0:
			panic(errCleanup)
		case 1:
			runtime.Goexit()
		case 2:
			r.attempt(func() { r.allocate(min(o.size(), 128<<10), o.variant) })
		case 3:
			r.attempt(func() { r.addCleanup(op{pick: o.pick / 8, scale: o.scale}) })
		case 4:
			r.attempt(func() {
				m := r.Mark()
				r.addCleanup(op{pick: o.pick / 8 % 2}) // a panic or a Goexit
				must(r.Release(m))
			})
		case 5:
			defer func() { r.blocks, r.marks = nil, nil }()
			r.Reset()
		}
	}))
}

// attempt runs f, and keeps any failure for end to raise.
func (r *region) attempt(f func()) {
	defer func() {
		if cause := recover(); cause != nil && cause != any(errCleanup) && r.failure == nil {
			r.failure = cause
		}
	}()
	f()
}

// end makes a call that runs cleanups, on a goroutine that they may end.
func (r *region) end(call func() error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		debug.SetPanicOnFault(true)
		r.attempt(func() { must(call()) })
	}()
	<-done
	expect(r.failure == nil, "%v", r.failure)
}

// expectAt checks that the arena has gone back to a mark.
func (r *region) expectAt(to mark) {
	expect(r.Used() == to.used && r.cleanups == to.cleanups,
		"%d bytes are used and %d cleanups are left; want %d and %d", r.Used(), r.cleanups, to.used, to.cleanups)
}

func (r *region) release(i int) {
	to := r.marks[i]
	r.end(func() error { return r.Release(to.Mark) })
	if r.marks == nil { // a cleanup called Reset
		to, i = mark{}, 0
	}
	r.expectAt(to)
	r.blocks, r.marks = r.blocks[:to.blocks], r.marks[:i]
}

func (r *region) reset() {
	var next *arena.Arena
	if r.pool != nil {
		var err error
		next, err = r.pool.Get()
		r.m.served(err)
	}
	if next == nil {
		r.end(func() error { r.Reset(); return nil })
	} else {
		r.end(func() error { return r.pool.Put(r.Arena) })
		r.Arena = next
	}
	r.expectAt(mark{})
	r.blocks, r.marks = nil, nil
}

func (r *region) free(op) {
	r.end(r.Close)
	r.expectAt(mark{})
	if r.pool != nil {
		must(r.pool.Close())
	}
}
