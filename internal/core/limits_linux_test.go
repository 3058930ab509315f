//go:build !race && (amd64 || 386)

// The race detector needs memory that these limits deny it, and an emulator, which
// is how other CPUs are tested, does not apply them.

package core

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	rtdebug "runtime/debug"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// inChildren runs test at each level, in a process of its own whose limits it may lower.
func inChildren(t *testing.T, test func(t *testing.T, checks debug.Config)) {
	const variable = "OFFHEAP_TEST_LIMITED"
	for level := debug.Off; level <= debug.Guard; level++ {
		if testing.Short() && level != debug.Off {
			break
		}
		t.Run(level.String(), func(t *testing.T) {
			if os.Getenv(variable) != "" {
				warmRuntime()
				test(t, debug.Config{Level: level, SampleBytes: 1 << 20})
				return
			}
			t.Parallel()
			child := exec.Command(os.Args[0], "-test.v", "-test.timeout=1m", "-test.run=^"+t.Name()+"$")
			child.Env = append(os.Environ(), variable+"=1", "GOMAXPROCS=1", "GOGC=off")
			out, err := child.CombinedOutput()
			require.NoError(t, err, "%s", out)
			if bytes.Contains(out, []byte("--- SKIP")) {
				t.Skipf("%s", out)
			}
			require.Contains(t, string(out), "--- PASS: "+t.Name())
		})
	}
}

// warmRuntime has the Go runtime take the memory and threads that it will need, since
// it dies if the kernel refuses them.
func warmRuntime() {
	const threads = 4
	locked, done := make(chan struct{}), make(chan struct{})
	for range threads {
		go func() {
			runtime.LockOSThread()
			defer runtime.UnlockOSThread()
			locked <- struct{}{}
			<-done
		}()
		<-locked
	}
	close(done)
	spare := [][]byte{make([]byte, 48<<20)}
	for n := range 4000 {
		spare = append(spare, make([]byte, n))
	}
	runtime.KeepAlive(spare)
	rtdebug.FreeOSMemory()
}

// procNumber returns the number that follows label in a file of /proc.
func procNumber(t *testing.T, file, label string) uint64 {
	text, err := os.ReadFile("/proc/" + file)
	require.NoError(t, err)
	_, rest, ok := strings.Cut(string(text), label)
	require.True(t, ok)
	n, err := strconv.ParseUint(strings.Fields(rest)[0], 10, 64)
	require.NoError(t, err)
	return n
}

// lowerLimit sets the process's soft limit, until the result is called.
func lowerLimit(t *testing.T, resource int, to uint64) (restore func()) {
	var old unix.Rlimit
	require.NoError(t, unix.Getrlimit(resource, &old))
	if old.Max < to {
		t.Skipf("the hard limit is only %d", old.Max)
	}
	require.NoError(t, unix.Setrlimit(resource, &unix.Rlimit{Cur: to, Max: old.Max}))
	return func() { require.NoError(t, unix.Setrlimit(resource, &old)) }
}

// meetsLimit allocates blocks of size until a limit that impose sets is reached. The
// kernel must refuse with cause, after at least so many blocks.
func meetsLimit(t *testing.T, checks debug.Config, size, least int, cause error, impose func() (lift func())) {
	strict := testHeap(t, Config{NoFallback: true, ReleaseAfter: -1, Debug: checks})
	lenient := testHeap(t, Config{ReleaseAfter: -1, Debug: checks})
	lift := impose()

	var blocks [][]byte
	b, err := strict.Alloc(size)
	for ; err == nil && len(blocks) < 100; b, err = strict.Alloc(size) {
		payload.Fill(b[size-100:], uint64(len(blocks)))
		blocks = append(blocks, b)
	}
	require.ErrorIs(t, err, ErrExhausted)
	require.ErrorIs(t, err, cause)
	require.GreaterOrEqual(t, len(blocks), least)

	fallen := mustAlloc(t, lenient, size)
	require.False(t, lenient.Contains(fallen))
	require.NoError(t, strict.Verify())
	for i, b := range blocks {
		require.True(t, payload.Holds(b[size-100:], uint64(i)))
	}
	freeAll(t, strict, blocks[0]) // what is freed serves again, while the limit holds
	blocks[0] = mustAlloc(t, strict, size)
	require.True(t, payload.IsZero(blocks[0][size-100:]))

	lift()
	freeAll(t, strict, append(blocks, mustAlloc(t, strict, size))...)
	b = mustAlloc(t, lenient, size)
	require.True(t, lenient.Contains(b))
	freeAll(t, lenient, b, fallen)
}

// The limits below are not whole blocks, which leaves the runtime a little room.

func TestUnderALimitOnAddressSpace(t *testing.T) {
	inChildren(t, func(t *testing.T, checks debug.Config) {
		meetsLimit(t, checks, 8<<20, 4, unix.ENOMEM, func() func() {
			return lowerLimit(t, unix.RLIMIT_AS, procNumber(t, "self/status", "VmSize:")<<10+46<<20)
		})
	})
}

func TestUnderALimitOnData(t *testing.T) {
	inChildren(t, func(t *testing.T, checks debug.Config) {
		meetsLimit(t, checks, 8<<20, 5, unix.ENOMEM, func() func() {
			return lowerLimit(t, unix.RLIMIT_DATA, procNumber(t, "self/status", "VmData:")<<10+46<<20)
		})
	})
}

func TestUnderALimitOnLockedMemory(t *testing.T) {
	inChildren(t, func(t *testing.T, checks debug.Config) {
		// A privileged thread is not held to the limit, so this one gives that up.
		runtime.LockOSThread()
		var none [2]unix.CapUserData
		require.NoError(t, unix.Capset(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &none[0]))
		meetsLimit(t, checks, 5<<20, 1, unix.EAGAIN, func() func() {
			restore := lowerLimit(t, unix.RLIMIT_MEMLOCK, 7900<<10)
			require.NoError(t, unix.Mlockall(unix.MCL_FUTURE))
			return func() {
				require.NoError(t, unix.Munlockall())
				restore()
			}
		})
	})
}

// useUpMappings splits a mapping until the kernel allows the process no more.
func useUpMappings(t *testing.T, most int) (giveBack func()) {
	page := os.Getpagesize()
	area, err := unix.Mmap(-1, 0, (most+2)*page, unix.PROT_NONE, unix.MAP_PRIVATE|unix.MAP_ANON)
	require.NoError(t, err)
	for at := page; err == nil; at += 2 * page {
		err = unix.Mprotect(area[at:at+page], unix.PROT_READ)
	}
	require.ErrorIs(t, err, unix.ENOMEM)
	return func() { require.NoError(t, unix.Munmap(area)) }
}

func TestOutOfMappings(t *testing.T) {
	most := int(procNumber(t, "sys/vm/max_map_count", ""))
	if most > 1<<17 || testing.Short() {
		t.Skipf("%d mappings take too long to make", most)
	}
	inChildren(t, func(t *testing.T, checks debug.Config) {
		// Two heaps have memory already, with guards made by either means. Whether one
		// of the others gets any depends on what the kernel can merge it with.
		cfg := Config{ReleaseAfter: -1, Debug: checks}
		markerless, err := newHeap(cfg, fakeos.NewStrict(System))
		require.NoError(t, err)
		heaps := []*Heap{markerless}
		for range 8 {
			heaps = append(heaps, testHeap(t, cfg))
		}
		early := [...][]byte{mustAlloc(t, heaps[0], 100<<10), mustAlloc(t, heaps[1], 100<<10)}

		giveBack := useUpMappings(t, most)
		freeAll(t, heaps[0], early[0])
		freeAll(t, heaps[1], early[1])
		var fallbacks int64
		for _, h := range heaps {
			blocks := allocMany(t, h, 50, 5000)
			for i, b := range blocks {
				payload.Fill(b, uint64(i))
			}
			require.NoError(t, h.Verify())
			for i, b := range blocks {
				require.True(t, payload.Holds(b, uint64(i)))
			}
			freeAll(t, h, blocks...)
			fallbacks += h.Stats().Fallbacks
		}
		giveBack()
		require.Positive(t, fallbacks)

		for _, h := range heaps {
			b := mustAlloc(t, h, 1<<20)
			require.True(t, h.Contains(b))
			freeAll(t, h, b)
			require.NoError(t, h.Trim())
			require.Zero(t, h.Stats().Committed)
		}
		require.NoError(t, markerless.Close())
	})
}

// The kernel follows advice to release a range only up to its first locked page.
func TestAPageThatIsStillLockedWhenFreed(t *testing.T) {
	h := testHeap(t, Config{Debug: off})
	b, keep := mustAlloc(t, h, 5<<20), mustAlloc(t, h, 5<<20) // the second keeps the region mapped
	payload.Fill(b, 1)
	page := mem.Bytes(mem.Addr(b)+1<<20, os.Getpagesize())
	if err := unix.Mlock(page); err != nil {
		freeAll(t, h, b, keep)
		t.Skip(err)
	}
	freeAll(t, h, b)
	require.NoError(t, h.Trim())
	require.EqualValues(t, len(keep), h.Stats().Committed)
	b = mustAlloc(t, h, 5<<20)
	require.True(t, payload.IsZero(b))
	freeAll(t, h, b, keep)
}

func TestHugePagesOnlyOnRequest(t *testing.T) {
	if _, err := os.Stat("/sys/kernel/mm/transparent_hugepage"); err != nil {
		t.Skip(err)
	}
	for flag, huge := range map[string]bool{"nh": false, "hg": true} {
		h, err := newHeap(Config{HugePages: huge, Debug: off}, SystemFor(huge))
		require.NoError(t, err)
		b := mustAlloc(t, h, 100)
		require.Contains(t, mappingFlags(t, mem.Addr(b)), flag)
		freeAll(t, h, b)
		require.NoError(t, h.Close())
	}
}

// mappingFlags returns the kernel's flags for the mapping that holds addr.
func mappingFlags(t *testing.T, addr uintptr) []string {
	smaps, err := os.ReadFile("/proc/self/smaps")
	require.NoError(t, err)
	inside := false
	for line := range strings.Lines(string(smaps)) {
		var start, end uintptr
		if _, err := fmt.Sscanf(line, "%x-%x", &start, &end); err == nil {
			inside = start <= addr && addr < end
		} else if flags, ok := strings.CutPrefix(line, "VmFlags:"); ok && inside {
			return strings.Fields(flags)
		}
	}
	return nil
}
