package monitor

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"
)

// journalPatience is how long an allocation waits for a monitor to make room for a record.
const journalPatience = time.Second

// journal is the parent's end of the stream of records.
var journal struct {
	open    atomic.Bool
	sources sync.Map // of *func()

	mu     sync.Mutex
	reader *child // nil before it starts, and once it is dismissed
	buf    []byte
}

func openJournal(c *child) {
	journal.reader = c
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
	c := journal.reader
	if c == nil {
		return
	}
	journal.buf = b.appendRecord(journal.buf[:0])
	err := c.await(c.journal, journalPatience, func() error {
		_, err := c.journal.Write(journal.buf)
		return err
	})
	if err == nil {
		return
	}
	// A monitor that missed a record could blame the wrong block, so the program goes on
	// without one.
	journal.reader = nil
	journal.open.Store(false)
	c.dismiss()
	if errors.Is(err, errUnresponsive) {
		fmt.Fprintln(os.Stderr, "offheap: the crash monitor stopped responding and was ended, so a crash will get no report")
	}
}
