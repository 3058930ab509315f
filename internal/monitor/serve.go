package monitor

import (
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/offheap/offheap/internal/stack"
)

// A Fault is an access that hit a guard. Its stacks are valid in this process.
type Fault struct {
	Block
	At       uintptr
	Accessed []uintptr
}

// ServeIfMonitor returns at once, unless this process is a monitor. Then it prints
// what explain says of its parent's fault, if there is one, and exits.
func ServeIfMonitor(explain func(*Fault) string) {
	s, ok := ownSettings()
	if !ok {
		return
	}
	signal.Ignore()   // those sent to the whole group are for the parent, which may survive them
	_ = os.Chdir("/") // the parent's directory may be one to remove or unmount
	crashStream := os.NewFile(s.crashStream, "crash stream")
	journal := settleIn(crashStream, s.urgent)
	_, _ = os.Stdout.Write([]byte{ready})

	if f := awaitFault(journal, crashStream, anchor()-s.anchor); f != nil {
		_, _ = os.Stderr.WriteString("\n" + explain(f) + "\n")
	}
	syscall.Exit(0) // os.Exit would write coverage data, and under the race detector, sleep
}

// awaitFault returns the parent's fault, or nil if it ended in another way. It adds
// shift to the parent's code addresses.
func awaitFault(journal, crashStream io.Reader, shift uintptr) *Fault {
	guarded := readJournal(journal)
	c := readCrash(crashStream)
	b := guarded.blame(c.addr)
	if b == nil {
		return nil
	}
	f := &Fault{*b, c.addr, c.access()}
	for _, pcs := range [...][]uintptr{f.Allocated, f.Freed, f.Accessed} {
		for i := range pcs {
			pcs[i] += shift
		}
	}
	f.Accessed = stack.FromUser(f.Accessed)
	return f
}
