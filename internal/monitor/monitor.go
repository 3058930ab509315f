// Package monitor explains a fault on a guard page after it has killed the process.
//
// Go runs none of a program's code after such a fault, so the work falls to a second
// process, the monitor. It is the same executable, and so can name the functions in
// its parent's stacks. Two streams lead to it:
//
//   - The journal has a record of each guarded block as it is allocated, freed and
//     released. The monitor reads it as it comes, and it ends when the parent does.
//   - The crash stream has the runtime's crash output, which starts with the fault's
//     address and stack. The monitor reads it after the journal. Until then it keeps what
//     fits and drops the rest, so a dying parent waits for nothing.
//
// A monitor is urgent if the end of its parent would kill it. Its crash stream then holds
// the parent back until the report is written.
package monitor

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	rtdebug "runtime/debug"
	"sync"
	"time"
)

const (
	// processName is what the monitor goes by in a list of processes.
	processName = "offheap-monitor"

	// variable makes a process a monitor. Its value is a settings, in settingsFormat.
	variable       = "OFFHEAP_MONITOR"
	settingsFormat = "%d %d %t"

	// ready is what a monitor writes once it holds only its own files, and signals no
	// longer end it.
	ready = 0

	// startPatience allows for the init functions that run before the monitor's.
	startPatience = 10 * time.Second
)

// settings are what a monitor needs to know of its parent.
type settings struct {
	anchor      uintptr
	crashStream uintptr // a descriptor or handle
	urgent      bool
}

func (s settings) String() string {
	return fmt.Sprintf(settingsFormat, s.anchor, s.crashStream, s.urgent)
}

// ownSettings returns what the parent put in the variable, if this process is a monitor.
func ownSettings() (s settings, ok bool) {
	text := os.Getenv(variable)
	if text == "" {
		return s, false
	}
	_, err := fmt.Sscanf(text, settingsFormat, &s.anchor, &s.crashStream, &s.urgent)
	return s, err == nil
}

// anchor returns an address in the executable, which each process may load elsewhere.
func anchor() uintptr { return reflect.ValueOf(os.Getpid).Pointer() }

// Start starts the monitor. Later calls return what the first did.
var Start = sync.OnceValue(func() error {
	path, err := ownExecutable()
	if err != nil {
		return err
	}
	// The end of a container's first process kills all the others, and so may
	// the end of its child.
	urgent := canHoldParent && (os.Getpid() == 1 || os.Getppid() == 1)
	r, w, err := newCrashStream(urgent)
	if err != nil {
		return err
	}
	defer r.Close()
	defer w.Close() // the runtime keeps a copy

	c, err := spawn(path, r, urgent, startPatience)
	if err != nil {
		return err
	}
	if err := rtdebug.SetCrashOutput(w, rtdebug.CrashOptions{}); err != nil {
		c.dismiss()
		return err
	}
	openJournal(c)
	return nil
})

// spawn starts the executable at path as a monitor, and waits until it is ready.
func spawn(path string, crashStream *os.File, urgent bool, patience time.Duration) (*child, error) {
	stdin, journal, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdin.Close()
	reply, stdout, err := os.Pipe()
	if err != nil {
		return nil, errors.Join(err, journal.Close())
	}
	defer reply.Close()

	attr := &os.ProcAttr{Files: []*os.File{stdin, stdout, os.Stderr}}
	s := settings{anchor(), passOn(crashStream, attr), urgent}
	attr.Env = append([]string{variable + "=" + s.String()}, os.Environ()...)
	process, err := os.StartProcess(path, []string{processName}, attr)
	_ = stdout.Close() // so that reply ends if the child does
	if err != nil {
		return nil, errors.Join(err, journal.Close())
	}

	c := &child{process, journal}
	err = c.await(reply, patience, func() error {
		_, err := bufio.NewReader(reply).ReadBytes(ready)
		if errors.Is(err, io.EOF) {
			return errEnded
		}
		return err
	})
	if err != nil {
		c.dismiss()
		return nil, fmt.Errorf("the monitor did not become ready: %w", err)
	}
	return c, nil
}
