package monitor

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

const canHoldParent = true

// newStream returns the ends of the stream. An urgent one holds only a few writes,
// and a crash takes hundreds, so the parent cannot end while the monitor is busy.
func newStream(urgent bool) (r, w *os.File, err error) {
	if !urgent {
		return os.Pipe()
	}
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	r, w = os.NewFile(uintptr(fds[0]), "monitor"), os.NewFile(uintptr(fds[1]), "monitor")
	if err := unix.SetsockoptInt(fds[1], unix.SOL_SOCKET, unix.SO_SNDBUF, 1); err != nil {
		return nil, nil, errors.Join(os.NewSyscallError("setsockopt", err), r.Close(), w.Close())
	}
	return r, w, nil
}
