package torture

import (
	"unsafe"

	"github.com/offheap/offheap"
)

// bytesOf returns the memory of *p, which holds no pointers.
func bytesOf[T any](p *T) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(p)), unsafe.Sizeof(*p)) }

// An objectPool is a twinPool of any type.
type objectPool interface {
	newObjects(op) item
	callBack(op)
	renewCache(closeOld bool)
	check()
	close()
}

// A twinPool is a pool, with the counts that it must report.
type twinPool[T any] struct {
	m        *Model
	pool     *offheap.Pool[T]
	cache    *offheap.PoolCache[T]
	capacity int64

	out, total, failed int64
	hooked             bool
	constructed        int64 // less the destroyed

	onHook  callback
	inHook  *T   // the latest object to be in one
	spoiled bool // Construct fails
}

func (m *Model) openPools() {
	m.hookedPools = []objectPool{
		newTwinPool[[1000]byte](m, 0, true),
		newTwinPool[[200]byte](m, 2, true),
	}
	m.pools = append([]objectPool{
		newTwinPool[[3]uint64](m, 0, false),
		newTwinPool[[16]byte](m, 50, false),
		newTwinPool[[36 << 10]byte](m, 3, false),
	}, m.hookedPools...)
}

func newTwinPool[T any](m *Model, capacity int, hooked bool) *twinPool[T] {
	p := &twinPool[T]{m: m, capacity: int64(capacity), hooked: hooked}
	var hooks offheap.PoolHooks[T]
	if hooked {
		hooks.Construct = func(obj *T) error {
			p.inHook = obj
			if p.onHook.fire(); p.spoiled {
				return errCallback
			}
			p.constructed++
			return nil
		}
		hooks.Destroy = func(obj *T) {
			p.inHook = obj
			p.constructed--
			p.onHook.fire()
		}
	}
	var err error
	p.pool, err = offheap.NewPoolWithHooks(m.Heap, offheap.PoolConfig{Capacity: capacity}, hooks)
	must(err)
	p.cache = p.pool.NewCache()
	return p
}

func (p *twinPool[T]) renewCache(closeOld bool) {
	if closeOld {
		must(p.cache.Close())
	}
	p.cache = p.pool.NewCache()
}

func (p *twinPool[T]) check() {
	s := p.pool.Stats()
	expect(s.Allocated == p.out && s.Total == p.total && s.Failed == p.failed && s.Peak >= p.out,
		"the pool counts %+v; want %d out, %d in all and %d failed", s, p.out, p.total, p.failed)
	expect(!p.hooked || p.constructed == p.out, "the hooks count %d objects out of %d", p.constructed, p.out)
}

func (p *twinPool[T]) close() {
	must(p.cache.Close())
	must(p.pool.Close())
}

// A front is a pool or its cache.
type front[T any] interface {
	Get() (*T, error)
	GetPtr() (offheap.Ptr[T], error)
	Put(*T) error
}

func (p *twinPool[T]) front(choice int) front[T] {
	if choice%2 == 0 {
		return p.cache
	}
	return p.pool
}

// get returns an object from Get or GetPtr, or nil if there rightly is none.
func (p *twinPool[T]) get(f front[T], choice int) (obj *T) {
	var err error
	if choice%4 == 0 {
		var ptr offheap.Ptr[T]
		ptr, err = f.GetPtr()
		obj = ptr.Get()
	} else {
		obj, err = f.Get()
	}
	if p.count(err) {
		expect(IsZero(bytesOf(obj)), "a new object is not zero")
	} else {
		expect(obj == nil, "a refusal comes with an object")
	}
	return obj
}

// count checks and records the outcome of a Get, and reports whether it succeeded.
func (p *twinPool[T]) count(err error) bool {
	if p.capacity != 0 && p.out == p.capacity {
		expectError(err, offheap.ErrExhausted)
	} else if p.m.served(err) {
		p.out++
		p.total++
		return true
	}
	p.failed++
	return false
}

func (p *twinPool[T]) put(f front[T], obj *T) {
	must(f.Put(obj))
	p.out--
}

// objects are some objects of one pool.
type objects[T any] struct {
	*twinPool[T]
	held     []*T
	payloads []Payload
}

func (m *Model) newObjects(o op) { m.add(m.pools[o.pick%len(m.pools)].newObjects(o)) }

func (p *twinPool[T]) newObjects(o op) item {
	s := &objects[T]{twinPool: p}
	for i := range o.upTo(100) {
		obj := p.get(p.front(o.variant), i+o.pick)
		if obj == nil {
			break
		}
		s.held, s.payloads = append(s.held, obj), append(s.payloads, Fill(bytesOf(obj), p.m.seed()))
	}
	return s
}

func (s *objects[T]) footprint() (f footprint) {
	for _, p := range s.payloads {
		f = f.plus(blockOf(len(p.Data)))
	}
	return f
}

func (s *objects[T]) check() {
	for _, p := range s.payloads {
		p.check()
	}
}

// change offers an object to owners that must refuse it.
func (s *objects[T]) change(o op) {
	if len(s.held) == 0 {
		return
	}
	s.m.refused(s.m.allocator(o.variant).Free(s.payloads[0].Data), offheap.ErrInvalidFree)
	_, err := s.m.Heap.Relocate(s.payloads[0].Data)
	s.m.refused(err, offheap.ErrInvalidFree)
	s.m.refused(s.pool.Close(), offheap.ErrLeaked)
}

func (s *objects[T]) free(o op) {
	for _, obj := range s.held {
		s.put(s.front(o.variant), obj)
	}
	if o.variant%8 > 5 && len(s.held) > 0 && !s.m.Shared {
		s.m.refused(s.front(o.variant).Put(s.held[0]), offheap.ErrDoubleFree, offheap.ErrInvalidFree)
	}
	s.twinPool.check()
}
