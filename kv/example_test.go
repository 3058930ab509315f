package kv_test

import (
	"bytes"
	"context"
	"encoding/binary"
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

func ExampleCache_Update() {
	cache, done := exampleCache()
	defer done()

	// A counter that starts again each minute.
	count := func(e kv.Entry, found bool) (kv.Entry, bool) {
		if !found {
			e = kv.Entry{Value: make([]byte, 8), TTL: time.Minute}
		}
		n := binary.BigEndian.Uint64(e.Value) + 1
		binary.BigEndian.PutUint64(e.Value, n)
		fmt.Println("request", n)
		return e, true
	}
	for range 2 {
		if err := cache.Update("requests", count); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// request 1
	// request 2
}

func ExampleEntry() {
	cache, done := exampleCache()
	defer done()

	// Give an entry a new TTL, if it is there.
	if err := cache.Update("user:1", func(e kv.Entry, found bool) (kv.Entry, bool) {
		e.TTL = time.Hour
		return e, found
	}); err != nil {
		log.Fatal(err)
	}
	ttl, ok := cache.TTL("user:1")
	fmt.Println(ttl.Round(time.Hour), ok)
	// Output: 1h0m0s true
}

func ExampleKey() {
	cache, done := exampleCache()
	defer done()

	id := []byte("user:1")
	name, _ := cache.Get(kv.Key(id), nil)
	fmt.Println(string(name))
	// Output: Ada
}

func ExampleReason() {
	cache, done := exampleCache()
	defer done()

	lost := make(chan string, 1)
	cache.OnEvict(func(key string, _ []byte, why kv.Reason) { lost <- key + " " + why.String() })
	if err := cache.Set("token", nil, 10*time.Millisecond); err != nil {
		log.Fatal(err)
	}
	fmt.Println(<-lost)
	// Output: token expired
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
