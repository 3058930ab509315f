package arena_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

func ExampleArena() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	a, err := arena.New(h, arena.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	name, err := a.CopyString("squares")
	if err != nil {
		log.Fatal(err)
	}
	squares, err := offheap.MakeSlice[int64](a, 4, 4)
	if err != nil {
		log.Fatal(err)
	}
	for i := range squares {
		squares[i] = int64(i * i)
	}
	fmt.Println(name, squares, "in", a.Used(), "bytes")

	a.Reset() // frees both
	fmt.Println("used:", a.Used(), "peak:", a.Peak())
	// Output:
	// squares [0 1 4 9] in 48 bytes
	// used: 0 peak: 48
}

func ExampleConfig() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	a, err := arena.New(h, arena.Config{Capacity: 1024})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	for range 2 {
		_, err := a.Alloc(800)
		fmt.Println("remaining:", a.Remaining(), "exhausted:", errors.Is(err, offheap.ErrExhausted))
	}
	// Output:
	// remaining: 224 exhausted: false
	// remaining: 224 exhausted: true
}

func ExampleMark() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	a, err := arena.New(h, arena.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer a.Close()

	for _, size := range []int{256, 512} {
		m := a.Mark()
		scratch, err := a.Alloc(size)
		if err != nil {
			log.Fatal(err)
		}
		if err := a.Cleanup(func() { fmt.Println("done with", len(scratch), "bytes") }); err != nil {
			log.Fatal(err)
		}
		if err := a.Release(m); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println("peak:", a.Peak())
	// Output:
	// done with 256 bytes
	// done with 512 bytes
	// peak: 512
}

func ExamplePool() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()
	pool, err := arena.NewPool(h, arena.PoolConfig{MaxIdle: 16})
	if err != nil {
		log.Fatal(err)
	}
	defer pool.Close()

	serve := func(request string) error {
		a, err := pool.Get()
		if err != nil {
			return err
		}
		defer pool.Put(a)

		reply, err := a.Alloc(64)
		if err != nil {
			return err
		}
		fmt.Printf("%s\n", fmt.Appendf(reply[:0], "hello, %s", request))
		return nil
	}
	if err := errors.Join(serve("first"), serve("second")); err != nil {
		log.Fatal(err)
	}
	// Output:
	// hello, first
	// hello, second
}

func ExamplePool_GetWait() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	queries := offheap.Must(h.NewAccount(offheap.AccountConfig{Name: "queries", Limit: 1 << 20}))
	defer queries.Close()
	pool := offheap.Must(arena.NewPool(h, arena.PoolConfig{
		Arena:   arena.Config{Account: queries, Capacity: 256 << 10}, // so four at a time
		MaxWait: time.Second,
	}))
	defer pool.Close()

	a, err := pool.GetWait(context.Background())
	if err != nil {
		fmt.Println("overloaded:", err)
		return
	}
	defer a.Close()
	fmt.Println(queries.Used(), "bytes are charged")
	// Output: 262144 bytes are charged
}
