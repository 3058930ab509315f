//go:build !purego

package core

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/proc"
)

// These tests need a cache's id to be that of a processor.

// onLastProc sets GOMAXPROCS, and calls try on the last processor until it returns true. A
// goroutine cannot choose where it runs, so try must tell whether it was moved meanwhile.
func onLastProc(t *testing.T, procs int, try func() bool) {
	if setProcs(t, procs); runtime.GOMAXPROCS(0) != procs {
		t.Skip("this platform has one processor")
	}
	var turn sync.Mutex
	var done atomic.Bool
	var seekers sync.WaitGroup
	for range procs {
		seekers.Go(func() {
			for !done.Load() && !t.Failed() { // spinning keeps the others off this processor
				if proc.Current() == procs-1 && turn.TryLock() {
					done.Store(done.Load() || try())
					turn.Unlock()
				}
			}
		})
	}
	if seekers.Wait(); t.Failed() {
		t.FailNow()
	}
}

func TestTheHeapDoesNotGrowForWhatAnotherProcessorHoards(t *testing.T) {
	if proc.StopsTheWorld() {
		t.Skip("without an OS barrier, a hoard is not worth a stop")
	}
	const count, n = 32, 256 << 10
	var h *Heap
	onLastProc(t, 2, func() bool {
		h = testHeap(t, still)
		bursts(t, h, 3, count, n)
		return h.caches.Pinned(0) == nil
	})
	setProcs(t, 1)
	require.Len(t, h.caches.Hoards(0), 1)
	bursts(t, h, 1, count, n)
	require.EqualValues(t, count*n, h.Stats().PeakCommitted)
}
