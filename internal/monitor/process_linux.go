package monitor

import (
	"errors"
	"io"
	"os"
	"strconv"

	"golang.org/x/sys/unix"
)

const canHoldParent = true

// newCrashStream returns the ends of the crash stream. An urgent one holds only a few
// writes, and a crash takes hundreds, so the parent cannot end until the monitor has.
func newCrashStream(urgent bool) (r, w *os.File, err error) {
	if !urgent {
		return newLossyPipe()
	}
	// Unlike a byte stream, this raises no SIGPIPE for each write after the monitor's end.
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_SEQPACKET|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, nil, os.NewSyscallError("socketpair", err)
	}
	r, w = os.NewFile(uintptr(fds[0]), "crash stream"), os.NewFile(uintptr(fds[1]), "crash stream")
	if err := unix.SetsockoptInt(fds[1], unix.SOL_SOCKET, unix.SO_SNDBUF, 1); err != nil {
		return nil, nil, errors.Join(os.NewSyscallError("setsockopt", err), r.Close(), w.Close())
	}
	return r, w, nil
}

// settleIn prepares the monitor's process, and returns the journal. No step is worth
// failing for.
func settleIn(crashStream *os.File, urgent bool) io.Reader {
	_ = os.WriteFile("/proc/self/comm", []byte(processName), 0) // or it would be "exe"
	open, _ := os.ReadDir("/proc/self/fd")
	for _, entry := range open {
		if fd, err := strconv.Atoi(entry.Name()); err == nil {
			closeIfInherited(fd)
		}
	}

	// If the monitor is stopped, the kernel is to wake it when it is needed: as the
	// parent ends, or if it is urgent, as the crash output begins.
	if !urgent {
		_ = unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(unix.SIGCONT), 0, 0, 0)
		return os.Stdin
	}
	fd := crashStream.Fd()
	_, _ = unix.FcntlInt(fd, unix.F_SETOWN, os.Getpid())
	_, _ = unix.FcntlInt(fd, unix.F_SETSIG, int(unix.SIGCONT))
	_, _ = unix.FcntlInt(fd, unix.F_SETFL, unix.O_ASYNC)
	return untilCrash{os.Stdin, crashStream}
}

// untilCrash is the journal of an urgent monitor, which cannot wait for its parent to
// end. It ends once it is empty and the crash output has begun.
type untilCrash struct{ journal, crashStream *os.File }

func (u untilCrash) Read(p []byte) (int, error) {
	fds := []unix.PollFd{{Fd: int32(u.journal.Fd()), Events: unix.POLLIN}, {Fd: int32(u.crashStream.Fd()), Events: unix.POLLIN}}
	for {
		switch _, err := unix.Poll(fds, -1); {
		case errors.Is(err, unix.EINTR):
		case err != nil || fds[0].Revents != 0 || fds[1].Revents&unix.POLLHUP != 0:
			return u.journal.Read(p) // after a hangup, the crash output goes elsewhere
		default:
			return 0, io.EOF
		}
	}
}
