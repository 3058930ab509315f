//go:build unix

package monitor

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// firstInherited is the first descriptor after a monitor's standard three and its
// crash stream.
const firstInherited = 4

// newLossyPipe returns a pipe that refuses a write, instead of waiting, once it is full.
func newLossyPipe() (r, w *os.File, err error) {
	r, w, err = os.Pipe()
	if err != nil {
		return nil, nil, err
	}
	// SetCrashOutput would make the end from os.Pipe wait again, but leaves a copy alone.
	defer w.Close()
	fd, err := unix.FcntlInt(w.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err != nil {
		return nil, nil, errors.Join(os.NewSyscallError("fcntl", err), r.Close())
	}
	lossy := os.NewFile(uintptr(fd), "crash stream")
	if err := unix.SetNonblock(fd, true); err != nil {
		return nil, nil, errors.Join(os.NewSyscallError("fcntl", err), r.Close(), lossy.Close())
	}
	return r, lossy, nil
}

// passOn makes a new process inherit f, and returns its descriptor there.
func passOn(f *os.File, attr *os.ProcAttr) uintptr {
	attr.Files = append(attr.Files, f)
	return uintptr(len(attr.Files) - 1)
}

// closeIfInherited closes a descriptor that the parent did not mean to pass on, and whose
// other end may be waiting for the parent to close it. All that Go itself opens, such as
// the runtime's poller, is marked close-on-exec, and nothing inherited can be.
func closeIfInherited(fd int) {
	if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); fd >= firstInherited && err == nil && flags&unix.FD_CLOEXEC == 0 {
		_ = unix.Close(fd)
	}
}
