// Package shared stores or shares memory, and then frees it.
package shared

import (
	"context"
	"io"
	"net"
	"net/http"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

var (
	h    *offheap.Heap
	last []byte
)

type reply struct{ body []byte }

type server struct {
	mu      sync.Mutex
	current []byte
	latest  reply
	pending [][]byte
	byName  map[string][]byte
	hits    map[string]int
	queue   chan reply
}

func block() []byte { return offheap.Must(h.Alloc(8)) }
func work(b []byte) { b[0]++ }

func (s *server) enqueue(b []byte)  { s.queue <- reply{b} }
func (s *server) count(name string) { s.hits[name]++; s.byName[name] = nil }

func (s *server) stored() {
	a, b, c, d := block(), block(), block(), block()
	defer h.Free(a)
	defer h.Free(b)
	defer h.Free(c)
	defer h.Free(d)
	last = a                         // want `^a, off-heap memory from block at line \d+, is stored in the global last but is valid only until the deferred Free at line \d+; use a copy$`
	s.current = b[:4]                // want `is stored in s.current`
	s.pending = append(s.pending, c) // want `is stored in s`
	s.byName["name"] = d             // want `is stored in s`
}

func outerVariable(each func(func())) (kept []byte) {
	each(func() {
		b := block()
		defer h.Free(b)
		kept = b // want `is stored in kept`
	})
	return kept
}

func inResult() *reply {
	b := block()
	defer h.Free(b)
	return &reply{body: b} // want `is returned, but holds memory that is not valid after the deferred Free`
}

func inList() (all []reply) {
	b := block()
	all = append(all, reply{b})
	h.Free(b)
	return all // want `holds memory`
}

func (s *server) sent(out chan<- []byte) {
	a, b, c := block(), block(), block()
	defer h.Free(a)
	defer h.Free(b)
	defer h.Free(c)
	out <- a            // want `is sent on a channel`
	s.queue <- reply{b} // want `is sent on a channel`
	s.enqueue(c)        // want `is given by enqueue to a goroutine`
}

func notAwaited(w io.Writer, wg *sync.WaitGroup) {
	a, b, c := block(), block(), block()
	defer h.Free(a)
	defer h.Free(b)
	defer h.Free(c)
	go work(a)                 // want `is given to a goroutine`
	go func() { w.Write(b) }() // want `is given to a goroutine`
	wg.Go(func() { work(c) })  // want `is given to a goroutine`
}

func timesOut(ctx context.Context) error {
	b := block()
	defer h.Free(b)
	done := make(chan struct{})
	go func() { work(b); close(done) }() // want `is given to a goroutine`
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (s *server) ServeHTTP(_ http.ResponseWriter, r *http.Request) {
	name := offheap.Must(adapt.ArenaFrom(r.Context()).CopyString(r.Host))
	s.hits[name]++ // want `request-arena memory .* is stored in s`
	s.count(name)  // want `is stored in s by count`
}

func counter() http.HandlerFunc {
	seen := map[string]bool{}
	return func(_ http.ResponseWriter, r *http.Request) {
		seen[offheap.Must(adapt.ArenaFrom(r.Context()).CopyString(r.Host))] = true // want `is stored in seen`
	}
}

func (s *server) inNestedField(c net.Conn) {
	a, b := block(), block()
	defer h.Free(a)
	defer h.Free(b)
	s.latest = reply{a} // want `is stored in s.latest`
	go c.Write(b)       // want `is given to a goroutine`
	c.Write(nil)
}
