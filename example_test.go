package offheap_test

import (
	"errors"
	"fmt"
	"log"
	"runtime/debug"

	"github.com/offheap/offheap"
)

func ExampleHeap() {
	h, err := offheap.NewHeap(offheap.Config{Limit: 1 << 30})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	b, err := h.Alloc(5)
	if err != nil {
		log.Fatal(err)
	}
	copy(b, "hello")
	fmt.Printf("%s, %d bytes live\n", b, h.Stats().LiveBytes)

	fmt.Println(h.Free(b))
	fmt.Println(errors.Is(h.Free(b), offheap.ErrDoubleFree)) //offheapvet:ignore freed twice on purpose
	// Output:
	// hello, 5 bytes live
	// <nil>
	// true
}

// Prealloc with NoFallback makes a static pool.
func ExampleConfig() {
	h, err := offheap.NewHeap(offheap.Config{
		Prealloc:   []offheap.Prealloc{{Size: 4096, Count: 1}},
		NoFallback: true,
	})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	b, err := h.Alloc(4096)
	fmt.Println(len(b), err)
	defer h.Free(b)

	_, err = h.Alloc(4096)
	fmt.Println(errors.Is(err, offheap.ErrExhausted))
	// Output:
	// 4096 <nil>
	// true
}

func ExampleCache() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	c := h.NewCache() // for this goroutine only
	defer c.Close()
	for range 1000 {
		b, err := c.AllocRaw(256)
		if err != nil {
			log.Fatal(err)
		}
		if err := c.Free(b); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(h.Stats().Allocs, h.Stats().LiveBlocks)
	// Output: 1000 0
}

func ExampleStats_SuggestPrealloc() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	for range 4 {
		b, err := h.Alloc(60_000)
		if err != nil {
			log.Fatal(err)
		}
		defer h.Free(b)
	}
	fmt.Printf("%+v\n", h.Stats().SuggestPrealloc(0.25))
	// Output: [{Size:61440 Count:5}]
}

type order struct {
	ID    uint64
	Price float64
}

func ExamplePool() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	var lastID uint64
	orders, err := offheap.NewPoolWithHooks(h, offheap.PoolConfig{Capacity: 1}, offheap.PoolHooks[order]{
		Construct: func(o *order) error {
			lastID++
			o.ID = lastID
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	defer orders.Close()

	o, err := orders.Get()
	if err != nil {
		log.Fatal(err)
	}
	defer orders.Put(o)
	_, err = orders.Get()
	fmt.Println(o.ID, err)
	fmt.Printf("%+v\n", orders.Stats())
	// Output:
	// 1 offheap: memory exhausted: all 1 objects of the pool are out
	// {Allocated:1 Available:0 Peak:1 Total:1 Failed:1}
}

func ExamplePoolCache() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	orders, err := offheap.NewPool[order](h, offheap.PoolConfig{})
	if err != nil {
		log.Fatal(err)
	}
	defer orders.Close()

	mine := orders.NewCache() // for this goroutine only
	defer mine.Close()
	for range 1000 {
		o, err := mine.Get()
		if err != nil {
			log.Fatal(err)
		}
		o.Price = 9.5
		if err := mine.Put(o); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(orders.Stats().Total)
	// Output: 1000
}

func ExampleBudget() {
	// In a container of 8 GiB, leave a little for what neither side counts.
	const total, floor = 7 << 30, 1 << 30
	budget, err := offheap.StartBudget(offheap.BudgetConfig{Total: total, Floor: floor})
	if err != nil {
		log.Fatal(err)
	}
	defer budget.Stop()

	h, err := offheap.NewHeap(offheap.Config{Limit: total - floor})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	limit := debug.SetMemoryLimit(-1) // falls as h commits memory
	fmt.Println(floor <= limit && limit < total)
	// Output: true
}

// Objects of a pool can refer to each other through handles.
func ExamplePool_GetPtr() {
	type job struct {
		ID   int
		Next offheap.Ptr[job]
	}
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	jobs, err := offheap.NewPool[job](h, offheap.PoolConfig{})
	if err != nil {
		log.Fatal(err)
	}
	defer jobs.Close()

	var stack offheap.Ptr[job]
	for id := range 3 {
		top, err := jobs.GetPtr()
		if err != nil {
			log.Fatal(err)
		}
		*top.Get() = job{ID: id, Next: stack}
		stack = top
	}
	for !stack.IsNil() {
		top := stack.Get()
		fmt.Println(top.ID)
		stack = top.Next
		if err := jobs.Put(top); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// 2
	// 1
	// 0
}

// A few survivors keep every slab committed, until their owner lets them move.
func ExampleHeap_Relocate() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	values := make([][]byte, 10_000)
	for i := range values {
		if values[i], err = h.Alloc(1000); err != nil {
			log.Fatal(err)
		}
	}
	var survivors [][]byte
	for i, b := range values {
		if i%10 == 0 {
			survivors = append(survivors, b)
		} else if err := h.Free(b); err != nil {
			log.Fatal(err)
		}
	}

	before := h.Stats().Committed
	for i, b := range survivors {
		if survivors[i], err = h.Relocate(b); err != nil {
			log.Fatal(err)
		}
		defer h.Free(survivors[i])
	}
	if err := h.Trim(); err != nil {
		log.Fatal(err)
	}
	fmt.Println(h.Stats().Committed < before/2)
	// Output: true
}
