package monitor

import (
	"errors"
	"io"
	"os"
	"syscall"

	"golang.org/x/sys/windows"
)

const canHoldParent = false

// crashStreamBytes is room for the longest first stack of a crash.
const crashStreamBytes = 64 << 10

// newCrashStream returns a pipe that drops a write, instead of waiting, once it is full.
func newCrashStream(bool) (r, w *os.File, err error) {
	var read, write windows.Handle
	if err := windows.CreatePipe(&read, &write, nil, crashStreamBytes); err != nil {
		return nil, nil, os.NewSyscallError("CreatePipe", err)
	}
	r, w = os.NewFile(uintptr(read), "crash stream"), os.NewFile(uintptr(write), "crash stream")
	mode := uint32(windows.PIPE_NOWAIT)
	if err := errors.Join(
		os.NewSyscallError("SetNamedPipeHandleState", windows.SetNamedPipeHandleState(write, &mode, nil, nil)),
		os.NewSyscallError("SetHandleInformation", windows.SetHandleInformation(read, windows.HANDLE_FLAG_INHERIT, windows.HANDLE_FLAG_INHERIT)),
	); err != nil {
		return nil, nil, errors.Join(err, r.Close(), w.Close())
	}
	return r, w, nil
}

// passOn makes a new process inherit f, and returns its handle there.
func passOn(f *os.File, attr *os.ProcAttr) uintptr {
	attr.Sys = &syscall.SysProcAttr{AdditionalInheritedHandles: []syscall.Handle{syscall.Handle(f.Fd())}}
	return f.Fd()
}

// settleIn returns the journal. The monitor has inherited only the handles that its
// parent listed.
func settleIn(*os.File, bool) io.Reader { return os.Stdin }
