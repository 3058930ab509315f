package offheaptest_test

import (
	"fmt"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/offheaptest"
)

// A recorder is a test that keeps its failures.
type recorder struct {
	testing.TB
	failures []string
	cleanup  func()
}

func (r *recorder) Helper()                        {}
func (r *recorder) Cleanup(f func())               { r.cleanup = f }
func (r *recorder) Error(args ...any)              { r.failures = append(r.failures, fmt.Sprint(args...)) }
func (r *recorder) Fatalf(format string, a ...any) { r.Fatal(fmt.Sprintf(format, a...)) }

func (r *recorder) Fatal(args ...any) {
	r.Error(args...)
	runtime.Goexit()
}

// failuresOf runs test as package testing would.
func failuresOf(test func(testing.TB)) []string {
	r, done := &recorder{cleanup: func() {}}, make(chan struct{})
	go func() {
		defer close(done)
		defer func() { r.cleanup() }()
		test(r)
	}()
	<-done
	return r.failures
}

func TestMisuseFailsTheTestOnce(t *testing.T) {
	t.Setenv("OFFHEAP_DEBUG", "")
	for want, use := range map[string]func(h *offheap.Heap, b []byte){
		"blocks leaked":  func(*offheap.Heap, []byte) {},
		"double free":    func(h *offheap.Heap, b []byte) { _, _ = h.Free(b), h.Free(b[:1]) }, //offheapvet:ignore freed twice on purpose
		"use after free": func(h *offheap.Heap, b []byte) { _, b[0] = h.Free(b), 1 },          //offheapvet:ignore used late on purpose
	} {
		failures := failuresOf(func(t testing.TB) {
			h := offheaptest.NewHeap(t)
			b, _ := h.Alloc(10)
			use(h, b)
		})
		require.Len(t, failures, 1, want)
		require.Contains(t, failures[0], want)
		require.Contains(t, failures[0], "offheaptest_test.go:")
	}
}

func TestCorrectUsePassesAndCloses(t *testing.T) {
	var h *offheap.Heap
	require.Empty(t, failuresOf(func(t testing.TB) {
		h = offheaptest.NewHeap(t)
		b, _ := h.Alloc(10)
		_ = h.Free(b)
	}))
	require.ErrorIs(t, h.Verify(), offheap.ErrClosed)
	require.Empty(t, failuresOf(func(t testing.TB) { _ = offheaptest.NewHeap(t).Close() }))
}

func TestOnlyOnFaultHearsAfterTheTest(t *testing.T) {
	var heard int
	r := new(recorder)
	h := offheaptest.NewHeapWithConfig(r, offheap.Config{OnFault: func(error) { heard++ }})
	leaked, err := h.Alloc(10)
	require.NoError(t, err)
	r.cleanup()
	require.Error(t, h.Free(leaked[1:])) //offheapvet:ignore a bad free on purpose
	require.Len(t, r.failures, 1)
	require.Equal(t, 2, heard)
}

func TestAFaultAfterTheTestIsPrintedIfNobodyElseHears(t *testing.T) {
	r := new(recorder)
	h := offheaptest.NewHeap(r)
	leaked, err := h.Alloc(10)
	require.NoError(t, err)
	r.cleanup()
	printed := stderrOf(t, func() { _ = h.Free(leaked[1:]) }) //offheapvet:ignore a bad free on purpose
	require.Contains(t, printed, "invalid free")
}

func TestLevel(t *testing.T) {
	for env, want := range map[string]debug.Level{"": debug.Full, "off": debug.Full, "sampled": debug.Full, "guard": debug.Guard} {
		t.Setenv("OFFHEAP_DEBUG", env)
		require.Equal(t, want, offheaptest.NewHeap(t).DebugLevel(), env)
		require.Equal(t, debug.Off, offheaptest.NewHeapWithConfig(t, offheap.Config{Debug: debug.Config{Level: debug.Off}}).DebugLevel())
	}
	t.Setenv("OFFHEAP_DEBUG", "fool")
	require.Contains(t, fmt.Sprint(failuresOf(func(t testing.TB) { offheaptest.NewHeap(t) })), `"fool"`)
}

func TestFailAlloc(t *testing.T) {
	h := offheaptest.NewHeap(t)
	pool, err := offheap.NewPool[int](h, offheap.PoolConfig{})
	require.NoError(t, err)
	allocs := []func() error{
		func() error { b, err := h.Alloc(1); _ = h.Free(b); return err },
		func() error { b, err := h.NewCache().AllocRaw(1 << 20); _ = h.Free(b); return err },
		func() error { p, err := pool.Get(); _ = pool.Put(p); return err },
	}
	for n := range len(allocs) + 1 {
		offheaptest.FailAlloc(t, h, 1) // replaced at once
		offheaptest.FailAlloc(t, h, n)
		for i, alloc := range allocs {
			if i+1 == n {
				require.ErrorIs(t, alloc(), offheap.ErrExhausted)
			} else {
				require.NoError(t, alloc())
			}
		}
		require.EqualValues(t, n, h.Stats().Failed)
	}
	require.NoError(t, pool.Close())
}

func TestFailAllocRefusesWhatItCannotDo(t *testing.T) {
	require.Contains(t, fmt.Sprint(failuresOf(func(t testing.TB) {
		offheaptest.FailAlloc(t, offheaptest.NewHeap(t), -1)
	})), "count from 1")
	require.Contains(t, fmt.Sprint(failuresOf(func(t testing.TB) {
		offheaptest.FailAlloc(t, offheaptest.NewHeapWithConfig(t, offheap.Config{Debug: debug.Config{Level: debug.Off}}), 1)
	})), "is at off")
}

func TestTheHeapIsClosedThoughOnFaultEndsTheTest(t *testing.T) {
	var h *offheap.Heap
	failures := failuresOf(func(t testing.TB) {
		h = offheaptest.NewHeapWithConfig(t, offheap.Config{
			Debug: debug.Config{Level: debug.Full}, ReleaseAfter: -1, OnFault: func(error) { runtime.Goexit() },
		})
		b := offheap.Must(h.Alloc(10))
		_, b[0] = h.Free(b), 1 //offheapvet:ignore found as the test ends
	})
	require.Len(t, failures, 1)
	require.ErrorIs(t, h.Verify(), offheap.ErrClosed)
}

// A finishedTest panics when it is failed, as package testing does once a test has ended.
type finishedTest struct{ recorder }

func (*finishedTest) Error(...any) { panic("too late") }

func TestAPanicInErrorHoldsNoLock(t *testing.T) {
	finished := new(finishedTest)
	h := offheaptest.NewHeap(finished)
	require.Panics(t, func() { _ = h.Free(make([]byte, 1)) }) //offheapvet:ignore any misuse will do
	finished.cleanup()
	require.ErrorIs(t, h.Verify(), offheap.ErrClosed)
}
