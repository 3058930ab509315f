//go:build !race

package core

import (
	"os"
	"runtime"
	"strings"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
)

const verdictEPERM = unix.SECCOMP_RET_ERRNO | uint32(unix.EPERM)

// filterCalls sets a seccomp filter on the goroutine's thread, and keeps the goroutine
// there. The listed calls get one verdict, and all others another.
func filterCalls(t *testing.T, flags uintptr, calls []uint32, listed, others uint32) {
	program := []unix.SockFilter{{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}} // loads the call's number
	for _, call := range calls {
		program = append(program,
			unix.SockFilter{Code: unix.BPF_JMP | unix.BPF_JEQ, K: call, Jf: 1},
			unix.SockFilter{Code: unix.BPF_RET, K: listed})
	}
	program = append(program, unix.SockFilter{Code: unix.BPF_RET, K: others})

	runtime.LockOSThread()
	require.NoError(t, unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
	filter := unix.SockFprog{Len: uint16(len(program)), Filter: &program[0]}
	// The pointer is converted within the call's arguments, which keeps it valid.
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, flags, uintptr(unsafe.Pointer(&filter))); errno != 0 {
		t.Skip("cannot set a filter:", errno)
	}
}

// allowOnly kills the process if this thread makes any other call than these and the runtime's.
func allowOnly(t *testing.T, calls []uint32) {
	filterCalls(t, 0, append(calls, runtimeCalls...), unix.SECCOMP_RET_ALLOW, unix.SECCOMP_RET_KILL_PROCESS)
}

// runtimeCalls are what Go's runtime and package testing may call on any thread.
var runtimeCalls = []uint32{
	unix.SYS_FUTEX, unix.SYS_NANOSLEEP, unix.SYS_SCHED_YIELD, unix.SYS_CLOCK_GETTIME, unix.SYS_RESTART_SYSCALL,
	unix.SYS_GETPID, unix.SYS_GETTID, unix.SYS_TGKILL, unix.SYS_RT_SIGRETURN, unix.SYS_RT_SIGPROCMASK, unix.SYS_SIGALTSTACK,
	unix.SYS_EPOLL_CREATE1, unix.SYS_EPOLL_CTL, unix.SYS_EPOLL_PWAIT, unix.SYS_EVENTFD2, unix.SYS_WRITE,
	unix.SYS_MMAP, unix.SYS_MADVISE, unix.SYS_MUNMAP, unix.SYS_PRCTL, unix.SYS_EXIT, unix.SYS_EXIT_GROUP,
}

// documentedCalls returns the calls in the docs' table whose row contains when.
func documentedCalls(t *testing.T, when string) (calls []uint32) {
	docs, err := os.ReadFile("../../docs/platforms.md")
	require.NoError(t, err)
	_, table, _ := strings.Cut(string(docs), "### System call filters")
	table, _, _ = strings.Cut(table, "\n#")
	for row := range strings.Lines(table) {
		for name, call := range map[string]uint32{
			"mmap": unix.SYS_MMAP, "munmap": unix.SYS_MUNMAP, "mprotect": unix.SYS_MPROTECT, "madvise": unix.SYS_MADVISE,
			"membarrier": unix.SYS_MEMBARRIER, "openat": unix.SYS_OPENAT, "read": unix.SYS_READ, "close": unix.SYS_CLOSE,
			"prlimit64": unix.SYS_PRLIMIT64,
		} {
			if strings.HasPrefix(row, "|") && strings.Contains(row, "`"+name+"`") && strings.Contains(row, when) {
				calls = append(calls, call)
			}
		}
	}
	return calls
}

// exercise takes h through each event that may need the OS.
func exercise(t *testing.T, h *Heap) {
	for _, size := range []int{64, 1 << 20} {
		freeAll(t, h, fill(t, h, size)...)
		require.NoError(t, join(h.Verify(), h.Trim()))
		freeAll(t, h, mustAlloc(t, h, size))
		for range 2 * ticksPerAge {
			h.tick() // the clock would call it on another thread
		}
	}
	require.NoError(t, h.Close())
}

func TestAHeapMakesOnlyTheDocumentedCalls(t *testing.T) {
	inChildren(t, func(t *testing.T, checks debug.Config) {
		allowOnly(t, documentedCalls(t, ""))
		for _, huge := range []bool{false, true} {
			h, err := newHeap(Config{Limit: 2 << 20, NoFallback: true, HugePages: huge, Debug: checks}, SystemFor(huge))
			require.NoError(t, err)
			exercise(t, h)
		}
	})
}

func TestAStaticPoolMakesOnlyTheDocumentedCalls(t *testing.T) {
	inChildren(t, func(t *testing.T, checks debug.Config) {
		h := testHeap(t, Config{Prealloc: []Prealloc{{64, 100}, {1 << 20, 2}}, NoFallback: true, Debug: checks})
		allowOnly(t, documentedCalls(t, "static pool"))
		exercise(t, h)
	})
}

func TestOnceAdviceIsRefusedAHeapKeepsItsMemory(t *testing.T) {
	inChild(t, func() {
		h := testHeap(t, still)
		survivors := keepOneIn(t, h, allocMany(t, h, 200, 36<<10), 2)
		defer freeAll(t, h, survivors...)
		filterCalls(t, 0, []uint32{unix.SYS_MADVISE}, verdictEPERM, unix.SECCOMP_RET_ALLOW)
		before := len(mappingsOf(t, h))
		require.ErrorIs(t, h.Trim(), unix.EPERM)
		require.Len(t, mappingsOf(t, h), before)
	})
}

func TestOnceTheBarrierIsRefusedIdleHeapsShareOneStop(t *testing.T) {
	inChild(t, func() {
		if proc.StopsTheWorld() {
			t.Skip("the OS has no barrier")
		}
		withoutOSBarrier(t) // skips a build that needs none
		proc.WithoutOSBarrier.Store(false)
		filterCalls(t, unix.SECCOMP_FILTER_FLAG_TSYNC, []uint32{unix.SYS_MEMBARRIER}, verdictEPERM, unix.SECCOMP_RET_ALLOW)
		clock := new(fakeclock.Clock)
		for range 200 {
			h, err := New(Config{Debug: off}, Env{OS: System, Clock: clock, OnCommit: func(int64) {}})
			require.NoError(t, err)
			defer func() { require.NoError(t, h.Close()) }()
			freeAll(t, h, allocMany(t, h, 10, 64)...)
		}
		before := worldStops()
		clock.Advance(time.Minute)
		require.EqualValues(t, 2, worldStops()-before, "one for the heap that is refused, and one for the rest")
	})
}

// A program may set its filter after it has made its heaps.
func TestAHeapDoesNotAskForTheLimitsOfTheProcess(t *testing.T) {
	inChild(t, func() {
		filterCalls(t, 0, []uint32{unix.SYS_PRLIMIT64, unix.SYS_GETRLIMIT}, unix.SECCOMP_RET_KILL_PROCESS, unix.SECCOMP_RET_ALLOW)
		exercise(t, testHeap(t, Config{Limit: 2 << 20, NoFallback: true, Debug: off}))
	})
}

func TestWhereAdviceIsRefusedFromTheStartAHeapStillReleases(t *testing.T) {
	for _, errno := range []unix.Errno{unix.EPERM, unix.EACCES} {
		t.Run(unix.ErrnoName(errno), func(t *testing.T) {
			inChild(t, func() {
				filterCalls(t, 0, []uint32{unix.SYS_MADVISE}, unix.SECCOMP_RET_ERRNO|uint32(errno), unix.SECCOMP_RET_ALLOW)
				h := testHeap(t, still)
				blocks := allocMany(t, h, 2, 1<<20)
				freeAll(t, h, blocks[0])
				require.NoError(t, h.Trim())
				require.Less(t, h.Stats().Committed, int64(2<<20))
				freeAll(t, h, blocks[1])
			})
		})
	}
}
