package bench

import (
	"strconv"
	"sync"
	"testing"

	"github.com/offheap/offheap"
)

type poolObject struct{ words [8]int64 }

const mostOut = 64

// escapedObject makes new use the Go heap, as sink does for make.
var escapedObject *poolObject

// An objectLoop gets so many zeroed objects, writes to each and puts them all
// back, in each round. Its code is repeated for each pool, so that calls are direct.
//
// The functions that make one are not inlined. The compiler would copy the loop, and inline
// nothing into the copy, so that even must would be a call.
type objectLoop func(rounds, out int)

// BenchmarkPool has each goroutine take one object at a time, or 64. The
// goroutines share a pool, but each has its own PoolCache.
func BenchmarkPool(b *testing.B) {
	contenders := []struct {
		name string
		open func(*testing.B) objectLoop
	}{
		{"pool", func(b *testing.B) objectLoop { return poolLoop(newObjectPool(b, 0)) }},
		{"fixedpool", func(b *testing.B) objectLoop { return poolLoop(newObjectPool(b, 4096)) }},
		{"poolcache", func(b *testing.B) objectLoop { return poolCacheLoop(newObjectPool(b, 0)) }},
		{"syncpool", func(*testing.B) objectLoop { return syncPoolLoop() }},
		{"new", func(*testing.B) objectLoop { return newLoop }},
	}
	for _, out := range []int{1, mostOut} {
		b.Run("out="+strconv.Itoa(out), func(b *testing.B) {
			eachGoroutines(b, func(b *testing.B, goroutines int) {
				for _, c := range contenders {
					runContender(b, c.name, func(b *testing.B) {
						loop := c.open(b)
						measure(b, goroutines*out, func(rounds int) {
							inParallel(goroutines, func(int) { loop(rounds, out) })
						})
					})
				}
			})
		})
	}
}

func newObjectPool(b *testing.B, capacity int) *offheap.Pool[poolObject] {
	pool, err := offheap.NewPool[poolObject](newHeap(b, offheap.Config{}), offheap.PoolConfig{Capacity: capacity})
	check(b, err)
	b.Cleanup(func() { check(b, pool.Close()) })
	return pool
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

//go:noinline
func poolLoop(pool *offheap.Pool[poolObject]) objectLoop {
	return func(rounds, out int) {
		objects := make([]*poolObject, out, mostOut)
		for range rounds {
			for i := range objects {
				p, err := pool.Get()
				must(err)
				p.words[0], objects[i] = 1, p
			}
			for _, p := range objects {
				must(pool.Put(p))
			}
		}
	}
}

//go:noinline
func poolCacheLoop(pool *offheap.Pool[poolObject]) objectLoop {
	return func(rounds, out int) {
		cache, objects := pool.NewCache(), make([]*poolObject, out, mostOut)
		for range rounds {
			for i := range objects {
				p, err := cache.Get()
				must(err)
				p.words[0], objects[i] = 1, p
			}
			for _, p := range objects {
				must(cache.Put(p))
			}
		}
		must(cache.Close())
	}
}

//go:noinline
func syncPoolLoop() objectLoop {
	pool := &sync.Pool{New: func() any { return new(poolObject) }}
	return func(rounds, out int) {
		objects := make([]*poolObject, out, mostOut)
		for range rounds {
			for i := range objects {
				p := pool.Get().(*poolObject)
				*p = poolObject{}
				p.words[0], objects[i] = 1, p
			}
			for _, p := range objects {
				pool.Put(p)
			}
		}
	}
}

func newLoop(rounds, out int) {
	objects := make([]*poolObject, out, mostOut)
	for range rounds {
		for i := range objects {
			p := new(poolObject)
			p.words[0], objects[i] = 1, p
			if never {
				escapedObject = p
			}
		}
	}
}
