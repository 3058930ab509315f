package proc

import (
	"runtime"

	"golang.org/x/sys/unix"
)

// Commands of membarrier(2).
const (
	cmdQuery            = 0
	cmdPrivateExpedited = 1 << 3
	cmdRegister         = 1 << 4
)

func membarrier(cmd, flags uintptr) (uintptr, unix.Errno) {
	result, _, errno := unix.Syscall(unix.SYS_MEMBARRIER, cmd, flags, 0)
	return result, errno
}

func registerBarrier() bool {
	return runtime.GOOS != "android" && provesItself(membarrier) // some releases kill a process that calls it
}

// provesItself registers for the barrier, and reports whether call acts as a kernel
// does. An emulator or a filter may answer every call with success and do nothing.
func provesItself(call func(cmd, flags uintptr) (uintptr, unix.Errno)) bool {
	const needed = cmdPrivateExpedited | cmdRegister
	if offered, errno := call(cmdQuery, 0); errno != 0 || offered&needed != needed {
		return false
	}
	_, withBadFlags := call(cmdPrivateExpedited, 1<<30)
	_, registering := call(cmdRegister, 0)
	_, calling := call(cmdPrivateExpedited, 0)
	return withBadFlags == unix.EINVAL && registering == 0 && (calling == 0 || calling == unix.ENOMEM)
}

func callBarrier() error {
	switch _, errno := membarrier(cmdPrivateExpedited, 0); errno {
	case 0:
		return nil
	case unix.ENOMEM:
		return errBusy
	default:
		return errno
	}
}
