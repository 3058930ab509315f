package offheap_test

import (
	"fmt"
	"log"
	"slices"
	"sync"

	"github.com/offheap/offheap"
)

func ExampleNew() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	type point struct{ X, Y float64 }
	p, err := offheap.New[point](h)
	if err != nil {
		log.Fatal(err)
	}
	defer offheap.Delete(h, p)
	p.X = 1.5
	fmt.Println(*p)

	type user struct{ Name string }
	_, err = offheap.New[user](h) //offheapvet:ignore to be refused
	fmt.Println(err)
	// Output:
	// {1.5 0}
	// offheap: type holds Go pointers: offheap_test.user.Name has type string, which the collector cannot follow off heap; use offheap.String or a byte array
}

func ExampleRelocate() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()

	type session struct{ Hits int }
	sessions := map[string]*session{"ada": offheap.Must(offheap.New[session](h))}
	sessions["ada"].Hits++

	// The map holds the only pointer to each session, so each can be replaced.
	for name, s := range sessions {
		sessions[name] = offheap.Must(offheap.Relocate(h, s))
	}
	defer offheap.Delete(h, sessions["ada"])
	fmt.Println(*sessions["ada"])
	// Output: {1}
}

func ExampleMust() {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()

	stack := offheap.Must(offheap.Slice[int]{}.Append(h, 1, 2, 3))
	stack = stack.Truncate(stack.Len() - 1)
	defer stack.Free(h)
	fmt.Println(stack.Get())
	// Output: [1 2]
}

func ExampleMakeSlice() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	samples, err := offheap.MakeSlice[float32](h, 0, 1000)
	if err != nil {
		log.Fatal(err)
	}
	defer offheap.FreeSlice(h, samples)

	samples = append(samples, 0.5, 0.25) // within the capacity, so still off heap
	fmt.Println(samples, h.Stats().LiveBytes)
	// Output: [0.5 0.25] 4000
}

func ExamplePtr() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	type node struct {
		value int
		next  offheap.Ptr[node]
	}
	var list offheap.Ptr[node]
	for i := range 3 {
		p, err := offheap.NewPtr[node](h)
		if err != nil {
			log.Fatal(err)
		}
		*p.Get() = node{value: i, next: list}
		list = p
	}

	for !list.IsNil() {
		head := *list.Get()
		fmt.Println(head.value)
		if err := list.Free(h); err != nil {
			log.Fatal(err)
		}
		list = head.next
	}
	// Output:
	// 2
	// 1
	// 0
}

func ExampleSlice() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	type series struct{ points offheap.Slice[int32] }
	s, err := offheap.New[series](h)
	if err != nil {
		log.Fatal(err)
	}
	defer offheap.Delete(h, s)

	s.points, err = s.points.Append(h, 3, 1, 2)
	if err != nil {
		log.Fatal(err)
	}
	defer s.points.Free(h)

	slices.Sort(s.points.Get())
	fmt.Println(s.points.Get())
	// Output: [1 2 3]
}

func ExampleString() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	type city struct {
		name       offheap.String
		population int
	}
	c, err := offheap.New[city](h)
	if err != nil {
		log.Fatal(err)
	}
	defer offheap.Delete(h, c)

	c.name, err = offheap.NewString(h, "Lisbon")
	if err != nil {
		log.Fatal(err)
	}
	defer c.name.Free(h)

	c.population = 500_000
	fmt.Println(c.name, c.population, c.name.View() == "Lisbon")
	// Output: Lisbon 500000 true
}

func ExampleOwned() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	type document struct{ title offheap.String }
	doc, err := offheap.NewOwned(h, func(d *document) {
		fmt.Println("destroying", d.title)
		_ = d.title.Free(h)
	})
	if err != nil {
		log.Fatal(err)
	}
	doc.Get().title, err = offheap.NewString(h, "draft")
	if err != nil {
		log.Fatal(err)
	}

	fmt.Println(doc.Close(), h.Stats().LiveBlocks)
	// Output:
	// destroying draft
	// <nil> 0
}

func ExampleShared() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	sums, err := offheap.NewShared(h, func(s *[3]int) { fmt.Println("last release:", *s) })
	if err != nil {
		log.Fatal(err)
	}
	var wg sync.WaitGroup
	for i := range 3 {
		if err := sums.Retain(); err != nil {
			log.Fatal(err)
		}
		wg.Go(func() {
			defer sums.Release()
			sums.Get()[i] = i * 10
		})
	}
	if err := sums.Release(); err != nil { // the reference that NewShared gave
		log.Fatal(err)
	}
	wg.Wait()
	// Output: last release: [0 10 20]
}

func ExampleSharedBuffer() {
	h, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer h.Close()

	message, err := offheap.NewSharedBuffer(h, 4)
	if err != nil {
		log.Fatal(err)
	}
	copy(message.Bytes(), "news")

	var subscribers sync.WaitGroup
	for range 2 {
		if err := message.Retain(); err != nil {
			log.Fatal(err)
		}
		subscribers.Go(func() {
			defer message.Release()
			fmt.Printf("%s\n", message.Bytes())
		})
	}
	if err := message.Release(); err != nil {
		log.Fatal(err)
	}
	subscribers.Wait()
	fmt.Println("live blocks:", h.Stats().LiveBlocks)
	// Output:
	// news
	// news
	// live blocks: 0
}
