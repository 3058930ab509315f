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
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
	"golang.org/x/sys/unix"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/pages"
	"github.com/offheap/offheap/internal/testkit/fakeos"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// inChild runs test in a process of its own, whose limits it may lower.
func inChild(t *testing.T, test func()) {
	const variable = "OFFHEAP_TEST_LIMITED"
	if os.Getenv(variable) != "" {
		warmRuntime()
		test()
		return
	}
	t.Parallel()
	child := exec.Command(os.Args[0], "-test.v", "-test.timeout=1m", "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	child.Env = append(os.Environ(), variable+"=1", "GOMAXPROCS=1", "GOGC=off")
	out, err := child.CombinedOutput()
	require.NoError(t, err, "%s", out)
	if bytes.Contains(out, []byte("--- SKIP")) {
		t.Skipf("%s", out)
	}
	require.Contains(t, string(out), "--- PASS: "+t.Name())
}

// inChildren is inChild at each level.
func inChildren(t *testing.T, test func(t *testing.T, checks debug.Config)) {
	for level := debug.Off; level <= debug.Guard; level++ {
		if testing.Short() && level != debug.Off {
			break
		}
		t.Run(level.String(), func(t *testing.T) {
			inChild(t, func() { test(t, debug.Config{Level: level, SampleBytes: 1 << 20}) })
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

// restartLimited starts the child again with a limit, unless it has one already.
func restartLimited(t *testing.T, resource int, to uint64) {
	var limit unix.Rlimit
	require.NoError(t, unix.Getrlimit(resource, &limit))
	if limit.Cur == unix.RLIM_INFINITY {
		lowerLimit(t, resource, to)
		require.NoError(t, unix.Exec(os.Args[0], os.Args, os.Environ()))
	}
}

// limitAddressSpace lets the process reserve only so many more bytes, from its start.
func limitAddressSpace(t *testing.T, spare uint64) {
	restartLimited(t, unix.RLIMIT_AS, procNumber(t, "self/status", "VmSize:")<<10+spare)
}

func TestUnderALimitOnAddressSpaceAHeapReservesAboutItsLimit(t *testing.T) {
	inChild(t, func() {
		const limit = 512 << 20
		limitAddressSpace(t, 1100<<20)
		h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
		for _, size := range []int{500 << 20, 64 << 10, 20 << 20, 300 << 20, limit} {
			blocks := fill(t, h, size)
			require.Len(t, blocks, limit/size)
			require.LessOrEqual(t, h.Stats().Reserved, int64(limit), "blocks of %d bytes", size)
			freeAll(t, h, blocks...)
		}
	})
}

func TestALimitThatTheProgramSetsIsHeededFromItsNextHeapOn(t *testing.T) {
	inChild(t, func() {
		const limit = 512 << 20
		defer lowerLimit(t, unix.RLIMIT_AS, procNumber(t, "self/status", "VmSize:")<<10+1100<<20)()
		h, err := newHeap(Config{Limit: limit, NoFallback: true, Debug: off}, SystemFor(false))
		require.NoError(t, err)
		b := mustAlloc(t, h, 500<<20)
		require.LessOrEqual(t, h.Stats().Reserved, int64(limit))
		freeAll(t, h, b)
	})
}

func TestUnderALimitOnAddressSpaceAHeapWithNoLimitReservesLittleAhead(t *testing.T) {
	inChild(t, func() {
		limitAddressSpace(t, 1100<<20)
		h := testHeap(t, Config{NoFallback: true, Debug: off})
		blocks := append(allocMany(t, h, 1, 400<<20), allocMany(t, h, 10, 20<<20)...)
		require.Less(t, h.Stats().Reserved, int64(700<<20))
		freeAll(t, h, blocks...)
	})
}

// inPhases fills h with small blocks and with large ones by turns. A few of each phase
// outlive it, so the next does not fit in the gaps. It calls check whenever h is full.
func inPhases(t *testing.T, h *Heap, check func()) {
	var survivors [][]byte
	for phase := range 6 {
		for i, b := range fill(t, h, []int{64 << 10, 3 << 20}[phase%2]) {
			if i == 0 {
				check()
			}
			if b[0] = 1; i%40 == 0 {
				survivors = append(survivors, b)
			} else {
				freeAll(t, h, b)
			}
		}
	}
	freeAll(t, h, survivors...)
}

func TestUnderALimitOnDataAHeapIsChargedNoMoreThanItsLimit(t *testing.T) {
	inChild(t, func() {
		const limit = 128 << 20
		restartLimited(t, unix.RLIMIT_DATA, procNumber(t, "self/status", "VmData:")<<10+4*limit)
		h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
		// The kernel charges a process for its writable mappings.
		inPhases(t, h, func() { require.LessOrEqual(t, bytesFlagged(t, h, "wr"), int64(limit)) })
	})
}

// Strict overcommit charges for the mappings that the kernel flags as accountable, which
// it does under every policy.
func TestTheChargeOfStrictOvercommit(t *testing.T) {
	inChild(t, func() {
		const limit = 128 << 20
		h := testHeap(t, Config{Limit: limit, NoFallback: true, Debug: off})
		inPhases(t, h, func() { require.LessOrEqual(t, bytesFlagged(t, h, "ac"), h.Stats().Reserved) })
		require.NoError(t, h.Close())

		pool := testHeap(t, Config{Prealloc: []Prealloc{{64 << 10, 100}, {3 << 20, 4}}, NoFallback: true, Debug: off})
		charged := pool.Stats().Committed
		inPhases(t, pool, func() { require.Equal(t, charged, bytesFlagged(t, pool, "ac")) })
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

func countMappings(t *testing.T) int {
	maps, err := os.ReadFile("/proc/self/maps")
	require.NoError(t, err)
	return bytes.Count(maps, []byte("\n"))
}

// A mapping is an entry of /proc/self/smaps.
type mapping struct {
	start, end uintptr
	resident   int64
	flags      []string
}

// mappingsOf returns the mappings of h's memory, less any neighbour that the kernel has
// joined to one.
func mappingsOf(t *testing.T, h *Heap) (all []mapping) {
	smaps, err := os.ReadFile("/proc/self/smaps")
	require.NoError(t, err)
	var m mapping
	for line := range strings.Lines(string(smaps)) {
		switch fields := strings.Fields(line); {
		case !strings.HasSuffix(fields[0], ":"):
			_, err = fmt.Sscanf(line, "%x-%x", &m.start, &m.end)
		case fields[0] == "Rss:":
			_, err = fmt.Sscan(fields[1], &m.resident)
			m.resident <<= 10
		case fields[0] == "VmFlags:" && (h.pages.Contains(m.start) || h.pages.Contains(m.end-1)):
			for !h.pages.Contains(m.start) {
				m.start += pages.Grain
			}
			for !h.pages.Contains(m.end - 1) {
				m.end -= pages.Grain
			}
			m.flags = fields[1:]
			all = append(all, m)
		}
		require.NoError(t, err)
	}
	return all
}

// bytesFlagged returns the size of h's mappings that have one of the kernel's flags.
func bytesFlagged(t *testing.T, h *Heap, flag string) (n int64) {
	for _, m := range mappingsOf(t, h) {
		if slices.Contains(m.flags, flag) {
			n += int64(m.end - m.start)
		}
	}
	return n
}
