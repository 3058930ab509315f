package container_test

import (
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/container"
)

func ExampleBuffer() {
	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	buf := container.NewBuffer(heap)
	defer buf.Close()

	fmt.Fprintf(buf, "%d %s: ", 200, "OK")
	if _, err := buf.ReadFrom(strings.NewReader("the body\n")); err != nil {
		log.Fatal(err)
	}
	if _, err := buf.WriteTo(os.Stdout); err != nil {
		log.Fatal(err)
	}
	// Output: 200 OK: the body
}

// A Buffer can be the body of a request. Both the caller and the transport close it.
func ExampleBuffer_post() {
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		fmt.Println(r.ContentLength, string(body))
	}))
	defer server.Close()

	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	body := container.NewBuffer(heap)
	defer body.Close()
	if _, err := body.WriteString("a report"); err != nil {
		log.Fatal(err)
	}

	request, err := http.NewRequest(http.MethodPost, server.URL, body)
	if err != nil {
		log.Fatal(err)
	}
	request.ContentLength = int64(body.Len())
	response, err := server.Client().Do(request)
	if err != nil {
		log.Fatal(err)
	}
	defer response.Body.Close()
	// Output: 8 a report
}

func ExampleVector() {
	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	latencies, err := container.NewVector[float64](heap)
	if err != nil {
		log.Fatal(err)
	}
	defer latencies.Close()

	if err := latencies.Append(12.5, 3.1, 48, 7.9, 5); err != nil {
		log.Fatal(err)
	}
	slices.Sort(latencies.Slice()) // a view, so this sorts the Vector
	worst, _ := latencies.Pop()
	fmt.Println(worst, latencies.Slice())
	// Output: 48 [3.1 5 7.9 12.5]
}

func ExampleMap() {
	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	type session struct{ User, Expires int64 }
	sessions, err := container.NewMap[[16]byte, session](heap)
	if err != nil {
		log.Fatal(err)
	}
	defer sessions.Close()

	for i := range int64(5) {
		if err := sessions.Set([16]byte{byte(i)}, session{User: i, Expires: 100 * i}); err != nil {
			log.Fatal(err)
		}
	}
	const now = 250
	for id, s := range sessions.All() {
		if s.Expires < now {
			sessions.Delete(id)
		}
	}
	s, ok := sessions.Get([16]byte{4})
	fmt.Println(sessions.Len(), s, ok)
	// Output: 2 {4 400} true
}

func ExampleStringMap() {
	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	counts, err := container.NewStringMap[int](heap)
	if err != nil {
		log.Fatal(err)
	}
	defer counts.Close()

	for word := range strings.FieldsSeq("to be or not to be") {
		n, _ := counts.Get(word)
		if err := counts.Set(word, n+1); err != nil {
			log.Fatal(err)
		}
	}
	n, _ := counts.Get("be")
	fmt.Println(n, slices.Sorted(counts.Keys()))
	// Output: 2 [be not or to]
}

func ExampleBytesMap() {
	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	pages := container.NewBytesMap(heap)
	defer pages.Close()

	if err := pages.Set([]byte("/about"), []byte("<h1>About</h1>")); err != nil {
		log.Fatal(err)
	}
	view, _ := pages.Get([]byte("/about"))
	page := string(view) // a copy, because the next change ends the view
	pages.Delete([]byte("/about"))
	fmt.Println(page, pages.Len())
	// Output: <h1>About</h1> 0
}

// Iteration starts at a random entry, which is all that random eviction needs.
func ExampleBytesMap_All() {
	heap, err := offheap.NewHeap(offheap.Config{})
	if err != nil {
		log.Fatal(err)
	}
	defer heap.Close()

	cache := container.NewBytesMap(heap)
	defer cache.Close()

	const maxEntries = 100
	for i := range 1000 {
		if cache.Len() == maxEntries {
			for victim := range cache.All() {
				cache.Delete(victim)
				break
			}
		}
		if err := cache.Set(fmt.Appendf(nil, "item/%d", i), []byte("...")); err != nil {
			log.Fatal(err)
		}
	}
	fmt.Println(cache.Len())
	// Output: 100
}
