package shared

import (
	"bytes"
	"io"
	"sync"
)

func (s *server) storedInLoop() {
	b := block()
	defer h.Free(b)
	for line := range bytes.Lines(b) {
		name, text, ok := bytes.Cut(line, []byte("="))
		if !ok {
			continue
		}
		s.byName[string(name)] = text // want `is stored in s but is valid only until the deferred Free`
	}
}

func fannedOut(peers []io.Writer) {
	b := block()
	for _, w := range peers {
		go w.Write(b) // want `is given to a goroutine`
	}
	h.Free(b)
}

func (s *server) copiedIfKept(keep bool, names []string) {
	b := block()
	defer h.Free(b)
	for _, name := range names {
		text := b[1:]
		if keep {
			text = bytes.Clone(text)
		}
		if keep {
			s.byName[name] = text
		}
	}
}

func awaitedInWaves(peers []io.Writer) {
	b := block()
	defer h.Free(b)
	var wg sync.WaitGroup
	for i, w := range peers {
		wg.Go(func() { w.Write(b) })
		if i%4 == 3 || i == len(peers)-1 {
			wg.Wait()
		}
	}
}

func awaitedInLoop(peers []io.Writer) {
	b := block()
	defer h.Free(b)
	done := make(chan bool)
	for _, w := range peers {
		go func() { w.Write(b); done <- true }()
	}
	for range peers {
		<-done
	}
}
