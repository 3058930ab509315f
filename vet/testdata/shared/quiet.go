package shared

import (
	"io"
	"net/http"
	"strings"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

func (s *server) flush() { s.pending = nil }

func (s *server) takenBack() {
	b := block()
	defer h.Free(b)
	s.current = b
	defer func() { s.current = nil }()
	s.byName["name"] = b
	defer delete(s.byName, "name")
	s.pending = append(s.pending, b)
	s.flush()
}

func (s *server) ownScratch() {
	s.current = block()
	h.Free(s.current)
}

func (s *server) sentOrFreed() {
	b := block()
	select {
	case s.queue <- reply{b}:
	default:
		h.Free(b)
	}
}

type group interface {
	Go(func() error)
	Wait() error
}

func awaited(n int, g group, out chan []byte, ack chan bool) {
	a, b, c, d := block(), block(), block(), block()
	var wg sync.WaitGroup
	wg.Go(func() { work(a) })
	wg.Wait()
	h.Free(a)

	for range n {
		go func() { work(b); ack <- true }()
	}
	for range n {
		<-ack
	}
	h.Free(b)

	g.Go(func() error { work(c); return nil })
	g.Wait()
	h.Free(c)

	out <- d
	<-ack
	h.Free(d)
}

func awaitedByDefer() {
	b := block()
	defer h.Free(b)
	var wg sync.WaitGroup
	defer wg.Wait()
	wg.Go(func() { work(b) })
}

func copied() reply {
	b := block()
	defer h.Free(b)
	go func(string) {}(string(b))
	r := reply{b}
	r.body = append([]byte(nil), r.body...)
	return r
}

func throughPipe(w http.ResponseWriter, r *http.Request) {
	a, b := offheap.Must(adapt.ArenaFrom(r.Context()).Alloc(8)), block()
	defer h.Free(b)
	pr, pw := io.Pipe()
	go func() {
		pw.Write(a)
		pw.Write(b)
		pw.Close()
	}()
	io.Copy(w, pr)
}

func (p *reply) parse(r *http.Request) {
	p.body = offheap.Must(adapt.ArenaFrom(r.Context()).Alloc(8))
}

func (s *server) cloned(_ http.ResponseWriter, r *http.Request) {
	name := offheap.Must(adapt.ArenaFrom(r.Context()).CopyString(r.Host))
	if s.hits[name] == 0 {
		s.hits[strings.Clone(name)] = 1
	}
	map[string]int{}[name]++
}

func (s *server) add(name string, b []byte) error {
	if name == "" {
		return io.EOF
	}
	s.byName[name] = b
	return nil
}

func (s *server) storedOrFreed(name string) {
	if b := block(); s.add(name, b) != nil {
		h.Free(b)
	}
}

func onlyMeasured() {
	b := block()
	defer h.Free(b)
	go func() { println(len(b)) }()
}
