package torture

import (
	"errors"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

// A region is an arena, with the blocks that are allocated in it.
type region struct {
	m *Model
	*arena.Arena
	fixed bool
	pool  *arena.Pool // or nil

	blocks []Payload
	marks  []mark
}

type mark struct {
	arena.Mark
	blocks, used int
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
		r.marks = append(r.marks, mark{r.Mark(), len(r.blocks), r.Used()})
	case variant < 6 && len(r.marks) > 0:
		i := o.pick % len(r.marks)
		to := r.marks[i]
		must(r.Release(to.Mark))
		expect(r.Used() == to.used, "after Release, %d bytes are used; want %d", r.Used(), to.used)
		r.blocks, r.marks = r.blocks[:to.blocks], r.marks[:i]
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

func (r *region) reset() {
	cleaned := false
	must(r.Cleanup(func() { r.check(); cleaned = true }))
	if r.pool == nil {
		r.Reset()
	} else if next, err := r.pool.Get(); r.m.served(err) {
		must(r.pool.Put(r.Arena))
		r.Arena = next
	} else {
		r.Reset()
	}
	expect(cleaned && r.Used() == 0, "after a reset, %d bytes are used; the cleanup ran: %v", r.Used(), cleaned)
	r.blocks, r.marks = nil, nil
}

func (r *region) free(op) {
	must(r.Close())
	if r.pool != nil {
		must(r.pool.Close())
	}
}
