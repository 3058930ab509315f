package monitor

import (
	"bufio"
	"io"
	"os"
	"os/signal"
	"strings"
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
	parentAnchor, urgent, ok := settings()
	if !ok {
		return
	}
	signal.Ignore() // those sent to the whole group are for the parent, which may survive them
	_, _ = os.Stdout.Write([]byte{ready})

	stream := bufio.NewReader(os.Stdin)
	var report string
	if f := awaitFault(stream, anchor()-parentAnchor); f != nil {
		report = "\n" + explain(f) + "\n"
	}
	if urgent {
		_, _ = os.Stderr.WriteString(report)
	}
	_, _ = io.Copy(io.Discard, stream)
	if !urgent {
		_, _ = os.Stderr.WriteString(report)
	}
	syscall.Exit(0) // os.Exit would write coverage data, and under the race detector, sleep
}

// awaitFault reads up to the end of a crash's first stack, or of the stream. It adds
// shift to the parent's code addresses.
func awaitFault(stream *bufio.Reader, shift uintptr) *Fault {
	var (
		guarded = blocks{}
		c       crash
		line    []byte
	)
	for !c.complete {
		next, err := stream.ReadByte()
		switch {
		case err != nil:
			c.complete = true
		case next == delimiter:
			record, _ := stream.ReadString(delimiter)
			if b := parseRecord(strings.TrimSuffix(record, "\x00")); b != nil && c.addr == 0 {
				guarded.update(b)
			}
		case next == '\n':
			c.addLine(string(line))
			line = line[:0]
		default:
			line = append(line, next)
		}
	}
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
