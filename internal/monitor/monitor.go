// Package monitor explains a fault on a guard page after it has killed the process.
//
// Go runs none of a program's code after such a fault, so the work falls to a second
// process, the monitor. It is the same executable, and so can name the functions in
// its parent's stacks. One stream leads to it, and carries:
//
//   - a record of each guarded block as it is allocated, freed and released;
//   - the runtime's crash output, which has the fault's address and stack.
//
// The monitor ends when the stream does, which is when its parent ends.
package monitor

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"reflect"
	rtdebug "runtime/debug"
	"strconv"
	"strings"
	"sync"
)

// variable makes a process a monitor. Its value is the parent's anchor, and then
// urgentSuffix if the report cannot wait for the parent's end.
const (
	variable     = "OFFHEAP_MONITOR"
	urgentSuffix = ",urgent"
)

// ready is what a monitor writes once signals no longer end it.
const ready = 0

// anchor returns an address in the executable, which each process may load elsewhere.
func anchor() uintptr { return reflect.ValueOf(os.Getpid).Pointer() }

// Start starts the monitor. Later calls return what the first did.
var Start = sync.OnceValue(func() error {
	if mode := buildMode(); mode != "exe" && mode != "pie" {
		return fmt.Errorf("%w: the build mode is %s, so the executable is not this program", errors.ErrUnsupported, mode)
	}
	// The end of a container's first process kills all the others, and so may
	// the end of its child.
	urgent := canHoldParent && (os.Getpid() == 1 || os.Getppid() == 1)
	r, w, err := newStream(urgent)
	if err != nil {
		return err
	}
	err = spawn(r, urgent)
	if err = errors.Join(err, r.Close()); err == nil {
		err = rtdebug.SetCrashOutput(w, rtdebug.CrashOptions{})
	}
	if err != nil {
		return errors.Join(err, w.Close())
	}
	openJournal(w)
	return nil
})

func buildMode() string {
	if info, ok := rtdebug.ReadBuildInfo(); ok {
		for _, s := range info.Settings {
			if s.Key == "-buildmode" {
				return s.Value
			}
		}
	}
	return "exe"
}

// spawn starts a monitor that reads stream, and waits until it is ready.
func spawn(stream *os.File, urgent bool) error {
	executable, err := os.Executable()
	if err != nil {
		return err
	}
	setting := strconv.FormatUint(uint64(anchor()), 10)
	if urgent {
		setting += urgentSuffix
	}
	reply, stdout, err := os.Pipe()
	if err != nil {
		return err
	}
	defer reply.Close()
	child, err := os.StartProcess(executable, []string{"offheap-monitor"}, &os.ProcAttr{
		Env:   append([]string{variable + "=" + setting}, os.Environ()...),
		Files: []*os.File{stream, stdout, os.Stderr},
	})
	if err = errors.Join(err, stdout.Close()); err != nil {
		return err
	}
	if _, err := bufio.NewReader(reply).ReadBytes(ready); err != nil {
		state, err := child.Wait()
		return errors.Join(fmt.Errorf("the monitor ended as it started: %v", state), err)
	}
	return child.Release()
}

// settings returns what the parent put in the variable, if this process is a monitor.
func settings() (parentAnchor uintptr, urgent, ok bool) {
	number, urgent := strings.CutSuffix(os.Getenv(variable), urgentSuffix)
	n, err := strconv.ParseUint(number, 10, 64)
	return uintptr(n), urgent, err == nil
}
