package bench

import "syscall"

// yieldThread lets another thread have the core. Unlike runtime.Gosched, it
// keeps the goroutine on its processor.
func yieldThread() {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
