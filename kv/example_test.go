package kv_test

import (
	"bytes"
	"context"
	"fmt"
	"log"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func Example() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	cache := offheap.Must(kv.New(h, kv.Config{MaxBytes: 64 << 20}))
	defer cache.Close()

	if err := cache.Set("user:1", []byte("Ada"), time.Hour); err != nil {
		log.Fatal(err)
	}
	name, ok := cache.Get("user:1", nil)
	fmt.Println(string(name), ok)
	// Output: Ada true
}

// exampleCache returns a cache with one entry, and a function that closes it.
func exampleCache() (cache *kv.Cache, done func()) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	cache = offheap.Must(kv.New(h, kv.Config{}))
	if err := cache.Set("user:1", []byte("Ada"), 0); err != nil {
		log.Fatal(err)
	}
	return cache, func() { cache.Close(); h.Close() }
}

func ExampleConfig() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{Limit: 64 << 20}))
	defer h.Close()
	cache := offheap.Must(kv.New(h, kv.Config{})) // half of the limit
	defer cache.Close()

	fmt.Println(cache.Stats().MaxBytes>>20, "MiB")
	// Output: 32 MiB
}

func ExampleCache_View() {
	cache, done := exampleCache()
	defer done()

	cache.View("user:1", func(value []byte) { fmt.Printf("%s\n", value) })
	// Output: Ada
}

func ExampleCache_All() {
	cache, done := exampleCache()
	defer done()

	for key, value := range cache.All() {
		fmt.Printf("%s is %s\n", key, value)
	}
	// Output: user:1 is Ada
}

func ExampleLoader() {
	cache, done := exampleCache()
	defer done()

	load := func(_ context.Context, key string) ([]byte, time.Duration, error) {
		fmt.Println("loading", key)
		return []byte("Grace"), time.Minute, nil
	}
	for range 2 {
		name, err := cache.GetOrLoad(context.Background(), "user:2", nil, load)
		fmt.Println(string(name), err)
	}
	// Output:
	// loading user:2
	// Grace <nil>
	// Grace <nil>
}

func ExampleCache_Save() {
	cache, done := exampleCache()
	defer done()

	var snapshot bytes.Buffer
	if err := cache.Save(&snapshot); err != nil {
		log.Fatal(err)
	}
	cache.Clear()
	if err := cache.Load(&snapshot); err != nil {
		log.Fatal(err)
	}
	fmt.Println(cache.Len())
	// Output: 1
}

func ExampleStats() {
	cache, done := exampleCache()
	defer done()

	cache.Get("user:1", nil)
	cache.Get("user:2", nil)
	stats := cache.Stats()
	fmt.Println(stats.Hits, "of", stats.Hits+stats.Misses)
	// Output: 1 of 2
}
