package core

import (
	"fmt"
	"io"
	"os"
	"sync"
)

// maxPrinted keeps a misuse in a loop, or one overflow of thousands of blocks, from
// burying a test's other output.
const maxPrinted = 100

// An unheardLog prints the faults that reach no OnFault.
type unheardLog struct {
	mu    sync.Mutex
	out   io.Writer // nil for standard error
	count int       // up to maxPrinted+1
}

// printUnheard takes faults that no OnFault will be told of. A call may have returned
// them, but its caller may drop the error, as "defer h.Free(b)" does. So at the levels
// that are for tests, they go to standard error.
func (h *Heap) printUnheard(f findings) {
	if len(f) == 0 || !h.watchesAll() {
		return
	}
	log := &h.faults.unheard
	log.mu.Lock()
	defer log.mu.Unlock()
	out := log.out
	if out == nil {
		out = os.Stderr
	}
	for _, r := range f[:min(len(f), maxPrinted+1-log.count)] {
		if log.count++; log.count > maxPrinted {
			fmt.Fprintf(out, "offheap: this heap has printed %d faults, and prints no more; set Config.OnFault to hear of them all\n", maxPrinted)
		} else {
			fmt.Fprintln(out, r.Error())
		}
	}
}
