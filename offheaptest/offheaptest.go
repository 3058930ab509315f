// Package offheaptest gives tests a heap that checks how it is used.
//
//	func TestParse(t *testing.T) {
//		h := offheaptest.NewHeap(t)
//		...
//	}
package offheaptest

import (
	"fmt"
	"os"
	"sync"
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/sanitizer"
)

// NewHeap returns a heap that fails the test on any misuse that it finds, even if
// the code under test ignores the error. When the test ends, the heap is verified
// and closed, and a leak fails the test too.
//
// Its level is [debug.Full], which finds writes after free but not reads. To find
// those too, run the tests with OFFHEAP_DEBUG=guard. NewHeap then uses
// [debug.Guard], and calls [debug.ReportCrashes].
func NewHeap(t testing.TB) *offheap.Heap {
	t.Helper()
	return NewHeapWithConfig(t, offheap.Config{})
}

// NewHeapWithConfig is [NewHeap] with a configuration. It keeps a debug level that
// cfg sets, and calls cfg.OnFault as well as failing the test.
func NewHeapWithConfig(t testing.TB, cfg offheap.Config) *offheap.Heap {
	t.Helper()
	if cfg.Debug.Level == debug.Unset {
		// What is wrong with the configuration, offheap.NewHeap says below.
		if resolved, err := sanitizer.Resolve(cfg.Debug, os.Getpagesize()); err == nil {
			cfg.Debug.Level = max(resolved.Level, debug.Full)
		}
	}
	w := &watcher{t: t, next: cfg.OnFault}
	cfg.OnFault = w.onFault
	h, err := offheap.NewHeap(cfg)
	if err != nil {
		t.Fatal(err)
	}
	reportCrashes(h)
	t.Cleanup(func() {
		t.Helper()
		// Each step is deferred, so that it runs even if OnFault ends the one before.
		// Trim goes first, or both the others would report the same freed block.
		defer w.stop()
		for _, step := range []func() error{h.Close, h.Verify, h.Trim} {
			defer func() {
				t.Helper()
				if err := step(); isUntold(err) {
					t.Error(err)
				}
			}()
		}
	})
	return h
}

// reportCrashes explains a fault on h's guard pages, where that can be done.
func reportCrashes(h *offheap.Heap) {
	if level := h.DebugLevel(); level == debug.Sampled || level == debug.Guard {
		_ = debug.ReportCrashes() // the crash would fail the test all the same
	}
}

// FailAlloc makes the nth allocation from now fail with [offheap.ErrExhausted],
// counting from 1. Only that one fails, and it counts in Stats.Failed. Another call
// replaces the pending failure, and an n of 0 cancels it.
//
// Every request for a block counts, including those through a cache, pool, arena or
// container. A Realloc that shrinks does not, since it never fails. The heap must
// be at [debug.Full] or [debug.Guard].
func FailAlloc(t testing.TB, h *offheap.Heap, n int) {
	t.Helper()
	switch {
	case n < 0:
		t.Fatalf("offheaptest: FailAlloc of allocation %d, but they count from 1", n)
	case h.DebugLevel() < debug.Full:
		t.Fatalf("offheaptest: FailAlloc needs a heap at debug level full or guard, but this one is at %v", h.DebugLevel())
	default:
		bridge.Heap(h).FailAlloc(n)
	}
}

// A watcher fails a test for each fault. A heap that leaked stays open after its
// test has ended, when the test must no longer be told, and a fault that has no other
// listener goes to standard error.
type watcher struct {
	next func(error)

	mu sync.Mutex
	t  testing.TB // nil once stopped
}

func (w *watcher) onFault(err error) {
	w.fail(err)
	if w.next != nil {
		w.next(err)
	}
}

func (w *watcher) fail(err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case w.t != nil:
		w.t.Error(err)
	case w.next == nil:
		fmt.Fprintln(os.Stderr, "offheaptest: after the heap's test had ended:", err)
	}
}

func (w *watcher) stop() {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.t = nil
}
