package kv_test

import (
	"fmt"
	"log"
	"time"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func ExampleMap() {
	type User struct {
		Name string
		Tags []string
	}
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	users := offheap.Must(kv.NewMap[int, User](h, kv.MapConfig{}))
	defer users.Close()

	if err := users.Set(1, User{"Ada", []string{"admin"}}); err != nil {
		log.Fatal(err)
	}
	ada, ok := users.Get(1) // a copy, to keep
	fmt.Println(ada, ok)
	users.View(1, func(u *User) { fmt.Println(len(u.Tags)) }) // lent, with no allocation
	// Output:
	// {Ada [admin]} true
	// 1
}

func ExampleMap_Update() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	visits := offheap.Must(kv.NewMap[string, int](h, kv.MapConfig{}))
	defer visits.Close()

	for range 3 {
		if err := visits.Update("/", func(n int, _ bool) (int, bool) { return n + 1, true }); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(visits.Get("/"))
	// Output: 3 true
}

func ExampleMap_Replace() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	prices := offheap.Must(kv.NewMap[string, float64](h, kv.MapConfig{}))
	defer prices.Close()

	// Build the next table on the side, while prices goes on serving.
	next := offheap.Must(kv.NewMap[string, float64](h, kv.MapConfig{}))
	defer next.Close() // does nothing once it has been taken
	if err := next.Set("tea", 2.5); err != nil {
		log.Fatal(err)
	}
	if err := prices.Replace(next); err != nil {
		log.Fatal(err)
	}
	fmt.Println(prices.Get("tea"))
	// Output: 2.5 true
}

func ExampleMapStats() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	m := offheap.Must(kv.NewMap[int, string](h, kv.MapConfig{Name: "names"}))
	defer m.Close()

	stats := m.Stats()
	fmt.Println(stats.Name, stats.Entries)
	// Output: names 0
}

func ExampleTypedCache() {
	type Session struct {
		User  string
		Roles []string
	}
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	sessions := offheap.Must(kv.NewTypedCache[[16]byte, Session](h, kv.Config{MaxBytes: 64 << 20}))
	defer sessions.Close()

	token := [16]byte{1}
	if err := sessions.Set(token, Session{User: "Ada"}, time.Hour); err != nil {
		log.Fatal(err)
	}
	// Add a role, and keep the time of expiry.
	if err := sessions.Update(token, func(e kv.TypedEntry[Session], found bool) (kv.TypedEntry[Session], bool) {
		e.Value.Roles = append(e.Value.Roles, "admin")
		return e, found
	}); err != nil {
		log.Fatal(err)
	}
	fmt.Println(sessions.Get(token))
	// Output: {Ada [admin]} true
}
