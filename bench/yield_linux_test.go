package bench

import "syscall"

// yieldThread lets another thread have the core. Unlike runtime.Gosched, it
// keeps the goroutine on its processor. A signal seldom finds a loop of these outside
// the system call, so the call to it must remain, as a point where the collector can stop it.
//
//go:noinline
func yieldThread() {
	_, _, _ = syscall.RawSyscall(syscall.SYS_SCHED_YIELD, 0, 0, 0) // it cannot fail
}
