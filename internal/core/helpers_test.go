package core

import (
	"errors"
	"math"
	"math/rand/v2"
	"runtime"
	"runtime/metrics"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/clock"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
	"github.com/offheap/offheap/internal/testkit/fakeos"
)

// System is the real OS. It lives in package offheap, which only the external tests can
// import, so they set it.
var (
	System    OS
	SystemFor func(hugePages bool) OS
)

// An Allocator is a Heap or a Cache.
type Allocator interface {
	Alloc(n int) ([]byte, error)
	AllocRaw(n int) ([]byte, error)
	Free(b []byte) error
}

// newHeap returns a heap on os, with a clock that moves only through elapse. An eager one
// gets the real clock, so that its ticks fall among the test's calls.
func newHeap(cfg Config, os OS) (*Heap, error) {
	env := Env{OS: os, Clock: new(fakeclock.Clock), OnCommit: func(int64) {}}
	if eager := cfg.ReleaseAfter > 0 && cfg.ReleaseAfter <= time.Millisecond; eager {
		env.Clock = clock.System{}
	}
	return New(cfg, env)
}

func clockOf(h *Heap) *fakeclock.Clock { return h.env.Clock.(*fakeclock.Clock) }

// elapse lets time pass for h.
func elapse(h *Heap, d time.Duration) { clockOf(h).Advance(d) }

// off pins a test to the plain allocator, whatever OFFHEAP_DEBUG says.
var off = debug.Config{Level: debug.Off}

// still is a heap in which nothing happens in the background.
var still = Config{Debug: off, ReleaseAfter: -1}

// testHeap returns a heap that must be sound and empty when the test ends.
func testHeap(t testing.TB, cfg Config) *Heap {
	t.Helper()
	h, _ := testHeapOnFakeOS(t, cfg)
	return h
}

func testHeapOnFakeOS(t testing.TB, cfg Config) (*Heap, *fakeos.OS) {
	t.Helper()
	os := fakeos.New(System)
	h, err := newHeap(cfg, os)
	require.NoError(t, err)
	t.Cleanup(func() {
		os.FailWhen(nil)
		if err := h.Verify(); !errors.Is(err, ErrClosed) {
			require.NoError(t, err)
		}
		require.NoError(t, h.Close())
	})
	return h, os
}

func mustAlloc(t testing.TB, a Allocator, n int) []byte {
	t.Helper()
	b, err := a.Alloc(n)
	require.NoError(t, err)
	return b
}

func mustAlign(t testing.TB, h *Heap, n, align int) []byte {
	t.Helper()
	b, err := h.AllocAligned(n, align)
	require.NoError(t, err)
	return b
}

func allocMany(t testing.TB, a Allocator, count, n int) [][]byte {
	t.Helper()
	blocks := make([][]byte, count)
	for i := range blocks {
		var err error
		if blocks[i], err = a.AllocRaw(n); err != nil {
			t.Fatalf("block %d of %d bytes: %v", i, n, err)
		}
	}
	return blocks
}

func freeAll(t testing.TB, a Allocator, blocks ...[]byte) {
	t.Helper()
	for i, b := range blocks {
		if err := a.Free(b); err != nil {
			t.Fatalf("block %d: %v", i, err)
		}
	}
}

// headerBytes returns the header before a slab block.
func headerBytes(b []byte) []byte { return mem.Bytes(mem.Addr(b)-16, 16) }

// logUniform returns a size from 1 to most, with each doubling as likely.
func logUniform(r *rand.Rand, most int) int { return int(math.Pow(float64(most), r.Float64())) }

// scaled returns n, or less in short mode.
func scaled(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

// rowFor returns the statistics of the class that serves n bytes.
func rowFor(h *Heap, n int64) ClassStats {
	rows := h.Stats().Classes
	return rows[slices.IndexFunc(rows, func(c ClassStats) bool { return c.Size >= n })]
}

// leastAllocs returns how many Go allocations f makes. The runtime counts them for the
// whole process, so a run in which some other goroutine allocates is not believed.
func leastAllocs(f func()) float64 {
	least := testing.AllocsPerRun(1, f)
	for try := 0; try < 20 && least > 0; try++ {
		runtime.Gosched()
		least = min(least, testing.AllocsPerRun(1, f))
	}
	return least
}

// worldStops counts the times that anything but the collector stopped the world.
func worldStops() (n uint64) {
	sample := []metrics.Sample{{Name: "/sched/pauses/total/other:seconds"}}
	metrics.Read(sample)
	for _, count := range sample[0].Value.Float64Histogram().Counts {
		n += count
	}
	return n
}

// fill allocates blocks of n bytes until the heap is exhausted.
func fill(t *testing.T, a Allocator, n int) (blocks [][]byte) {
	t.Helper()
	for {
		b, err := a.AllocRaw(n)
		if err != nil {
			require.ErrorIs(t, err, ErrExhausted)
			return blocks
		}
		blocks = append(blocks, b)
	}
}

// everyKind has a size at each edge of the small, large and huge ranges.
var everyKind = []int{1, 16, 17, 4096, 32 << 10, 32<<10 + 1, 1 << 20, 4 << 20, 4<<20 + 1}

// eachWay runs f on a heap, a cache, and a heap that has only fallback blocks.
func eachWay(t *testing.T, cfg Config, f func(t *testing.T, h *Heap, a Allocator)) {
	t.Run("heap", func(t *testing.T) {
		h := testHeap(t, cfg)
		f(t, h, h)
	})
	t.Run("cache", func(t *testing.T) {
		h := testHeap(t, cfg)
		f(t, h, h.NewCache())
	})
	t.Run("fallback", func(t *testing.T) {
		full := cfg
		full.Limit = 1
		h := testHeap(t, full)
		f(t, h, h)
	})
}

func setProcs(t *testing.T, n int) {
	before := runtime.GOMAXPROCS(n)
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

// repeatUntilDone runs each function in a loop of its own, until the result is called.
func repeatUntilDone(fs ...func()) (done func()) {
	var stop atomic.Bool
	var wg sync.WaitGroup
	for _, f := range fs {
		wg.Go(func() {
			for !stop.Load() {
				f()
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	return func() {
		stop.Store(true)
		wg.Wait()
	}
}

// eachLevel runs f with cfg at each debug level.
func eachLevel(t *testing.T, cfg Config, f func(t *testing.T, h *Heap)) {
	for _, level := range []debug.Level{debug.Off, debug.Sampled, debug.Full, debug.Guard} {
		cfg.Debug = debug.Config{Level: level, SampleBytes: 16 << 10}
		t.Run(level.String(), func(t *testing.T) { f(t, testHeap(t, cfg)) })
	}
}
