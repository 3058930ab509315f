package bench

import (
	"flag"
	"runtime"
	rtdebug "runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"
	"unsafe"

	"modernc.org/memory"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

var onlyContenders = flag.String("impl", "", "run only these comma-separated `contenders`")

// loops are the timed loops of one allocator, written by internal/genloops.
// They call it directly and panic on error. They write the first byte of a raw
// block, and pass a zeroed one to writeZeroed.
type loops interface {
	// pair allocates and frees a block of n bytes, count times.
	pair(count, n int)
	// fill allocates each of blocks, with the size of the step at its index.
	fill(blocks [][]byte, steps []step)
	// drain frees and forgets each of blocks.
	drain(blocks [][]byte)
	// churn frees the block in each step's slot and allocates another there.
	churn(blocks [][]byte, steps []step)
	// timeEach is churn that accepts empty slots and records each call's nanoseconds.
	timeEach(blocks [][]byte, steps []step, allocs, frees []int64)
}

// A mode says whether blocks are zeroed. Contenders are compared within one.
type mode string

const (
	modeRaw    mode = "raw"
	modeZeroed mode = "zeroed"
)

// An instance is an allocator ready for use. It is closed when its benchmark ends.
type instance struct {
	loops
	trim func() // returns idle memory to the OS as far as the allocator can

	realloc func(b []byte, n int) []byte // nil if the allocator has no such call
	heap    *offheap.Heap                // nil for a peer
}

// A contender is one way to allocate blocks of any size.
type contender struct {
	name        string
	open        func(testing.TB, mode) instance
	zeroedOnly  bool // has no raw call
	singleOwner bool // not safe for concurrent use
	goHeap      bool // its blocks live only while the collector can reach them
	fromC       bool // only pair and churn differ from another contender's
}

var defaultHeap = heapContender("heap", offheap.Config{})

var contenders = []contender{
	defaultHeap,
	{name: "cache", open: openCache, singleOwner: true},
	{name: "make", open: openGo(nil, makeZeroed{}), zeroedOnly: true, goHeap: true},
	{name: "mcache", open: openGo(mcacheRaw{}, mcacheZeroed{}), goHeap: true},
	{name: "libp2p", open: openGo(libp2pRaw{}, libp2pZeroed{}), goHeap: true},
	{name: "ristretto", open: openGo(nil, ristrettoZeroed{}), zeroedOnly: true, goHeap: true},
	{name: "modernc-mutex", open: openModerncMutex},
	{name: "modernc", open: openModernc, singleOwner: true},
}

// Filters for eachContender.
func anyContender(contender) bool   { return true }
func calledFromGo(c contender) bool { return !c.fromC }
func threadSafe(c contender) bool   { return !c.fromC && !c.singleOwner }

// usableBy keeps the contenders that so many goroutines may share.
func usableBy(goroutines int) func(contender) bool {
	if goroutines == 1 {
		return calledFromGo
	}
	return threadSafe
}

func oneOf(names ...string) func(contender) bool {
	return func(c contender) bool { return slices.Contains(names, c.name) }
}

// eachMode runs f as a sub-benchmark for raw blocks, then for zeroed ones.
func eachMode(b *testing.B, f func(*testing.B, mode)) {
	for _, m := range []mode{modeRaw, modeZeroed} {
		b.Run("mem="+string(m), func(b *testing.B) { f(b, m) })
	}
}

// eachGoroutines runs f as a sub-benchmark for one goroutine, then for two.
func eachGoroutines(b *testing.B, f func(b *testing.B, goroutines int)) {
	for _, n := range []int{1, 2} {
		b.Run("goroutines="+strconv.Itoa(n), func(b *testing.B) { f(b, n) })
	}
}

// eachContender runs f as a sub-benchmark for the contenders that have mode m and pass keep.
func eachContender(b *testing.B, m mode, keep func(contender) bool, f func(*testing.B, contender)) {
	for _, c := range contenders {
		if keep(c) && (m == modeZeroed || !c.zeroedOnly) {
			runContender(b, c.name, func(b *testing.B) { f(b, c) })
		}
	}
}

// runContender runs f as a sub-benchmark, unless the -impl flag leaves name out.
func runContender(b *testing.B, name string, f func(*testing.B)) {
	if *onlyContenders == "" || slices.Contains(strings.Split(*onlyContenders, ","), name) {
		b.Run("impl="+name, f)
	}
}

// table returns room for n of c's blocks, already resident. It is on the Go
// heap only where it must be to keep them alive, so that the collector's work
// on the harness is not charged to an allocator that does not cause it.
func (c contender) table(tb testing.TB, n int) [][]byte {
	var blocks [][]byte
	if c.goHeap {
		blocks = make([][]byte, n)
	} else {
		var a memory.Allocator
		p, err := a.UnsafeMalloc(n * int(unsafe.Sizeof(blocks)))
		check(tb, err)
		tb.Cleanup(func() { check(tb, a.Close()) })
		// Sound: p has room for n slices. It is cleared as bytes so that no
		// write barrier sees junk, and what it will point to needs no collector.
		clear(unsafe.Slice((*byte)(p), n*int(unsafe.Sizeof(blocks))))
		blocks = unsafe.Slice((*[]byte)(p), n)
	}
	clear(blocks)
	return blocks
}

func check(tb testing.TB, err error) {
	if err != nil {
		tb.Helper()
		tb.Fatal(err)
	}
}

// newHeap returns a heap that must be free of leaks when tb ends. It ignores OFFHEAP_DEBUG.
func newHeap(tb testing.TB, cfg offheap.Config) *offheap.Heap {
	if cfg.Debug.Level == debug.Unset {
		cfg.Debug.Level = debug.Off
	}
	h, err := offheap.NewHeap(cfg)
	check(tb, err)
	tb.Cleanup(func() { check(tb, h.Close()) })
	return h
}

func (m mode) choose(raw, zeroed loops) loops {
	if m == modeRaw {
		return raw
	}
	return zeroed
}

// heapContender fails its benchmark if any block came from the Go heap.
func heapContender(name string, cfg offheap.Config) contender {
	return contender{name: name, open: func(tb testing.TB, m mode) instance {
		h := newHeap(tb, cfg)
		tb.Cleanup(func() {
			if n := h.Stats().Fallbacks; n != 0 {
				tb.Errorf("%d blocks fell back to the Go heap", n)
			}
		})
		return heapInstance(tb, h, m.choose(heapRaw{h}, heapZeroed{h}))
	}}
}

func heapInstance(tb testing.TB, h *offheap.Heap, l loops) instance {
	return instance{loops: l, heap: h, trim: func() { check(tb, h.Trim()) }, realloc: checkedRealloc(tb, h.Realloc)}
}

func checkedRealloc(tb testing.TB, realloc func([]byte, int) ([]byte, error)) func([]byte, int) []byte {
	return func(b []byte, n int) []byte {
		b, err := realloc(b, n)
		check(tb, err)
		return b
	}
}

func openCache(tb testing.TB, m mode) instance {
	h := newHeap(tb, offheap.Config{})
	c := h.NewCache()
	tb.Cleanup(func() { check(tb, c.Close()) })
	return heapInstance(tb, h, m.choose(cacheRaw{c}, cacheZeroed{c}))
}

func openGo(raw, zeroed loops) func(testing.TB, mode) instance {
	return func(tb testing.TB, m mode) instance {
		tb.Cleanup(emptyPools) // or they would change the collector's pace for the next contender
		return instance{loops: m.choose(raw, zeroed), trim: func() {
			emptyPools()
			rtdebug.FreeOSMemory()
		}}
	}
}

// emptyPools empties every sync.Pool, which takes two collections.
func emptyPools() {
	runtime.GC()
	runtime.GC()
}

func newModernc(tb testing.TB) (a *memory.Allocator, trim func()) {
	a = new(memory.Allocator)
	tb.Cleanup(func() { check(tb, a.Close()) })
	return a, func() { check(tb, a.Trim()) }
}

func openModernc(tb testing.TB, m mode) instance {
	a, trim := newModernc(tb)
	return instance{loops: m.choose(moderncRaw{a}, moderncZeroed{a}), trim: trim}
}

func openModerncMutex(tb testing.TB, m mode) instance {
	a, trim := newModernc(tb)
	mu := new(sync.Mutex)
	realloc := checkedRealloc(tb, func(b []byte, n int) ([]byte, error) {
		mu.Lock()
		defer mu.Unlock()
		return a.Realloc(b, n)
	})
	return instance{loops: m.choose(moderncMutexRaw{mu, a}, moderncMutexZeroed{mu, a}), trim: trim, realloc: realloc}
}
