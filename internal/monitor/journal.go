package monitor

import (
	"io"
	"sync"
	"sync/atomic"
)

// journal is the parent's end of the stream.
var journal struct {
	open    atomic.Bool
	sources sync.Map // of *func()

	mu     sync.Mutex
	stream io.Writer
	buf    []byte
}

func openJournal(w io.Writer) {
	journal.stream = w
	journal.open.Store(true)
	for replay := range journal.sources.Range {
		(*replay.(*func()))()
	}
}

// Listening reports whether there is a monitor to tell.
func Listening() bool { return journal.open.Load() }

// AddSource arranges that replay is called if a monitor starts, to tell it of the
// blocks that are already there.
func AddSource(replay func()) (remove func()) {
	journal.sources.Store(&replay, nil)
	return func() { journal.sources.Delete(&replay) }
}

// Tell gives a monitor that is [Listening] the present state of b.
func Tell(b *Block) {
	journal.mu.Lock()
	defer journal.mu.Unlock()
	journal.buf = b.appendRecord(journal.buf[:0])
	if _, err := journal.stream.Write(journal.buf); err != nil {
		journal.open.Store(false) // somebody killed it, and the program goes on without
	}
}
