//go:build !purego && !wasm

package core

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/proc"
)

// These tests need several processors, and a cache's id to be that of its processor.

// onLastProc sets GOMAXPROCS, and calls try on the last processor until it returns true. A
// goroutine cannot choose where it runs, so try must tell whether it was moved meanwhile.
func onLastProc(t *testing.T, procs int, try func() bool) {
	setProcs(t, procs)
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

func TestTheHeapHardlyGrowsForWhatAnotherProcessorHolds(t *testing.T) {
	if proc.StopsTheWorld() {
		t.Skip("without an OS barrier, a cache is not worth a stop")
	}
	const count, n = 32, 256 << 10
	var h *Heap
	onLastProc(t, 2, func() bool {
		h = testHeap(t, still)
		bursts(t, h, 3, count, n)
		return h.caches.Pinned(0) == nil
	})
	setProcs(t, 1)
	require.Len(t, h.caches.DueBeforeGrowth(0), 1)
	bursts(t, h, 1, count, n)
	require.LessOrEqual(t, h.Stats().PeakCommitted, int64((count+1)*n), "the first scavenge only finds what is unused")
}

// pastTheBound returns a GOMAXPROCS that has a processor which proc.Count does not expect.
func pastTheBound(t *testing.T) int {
	if proc.Count() >= 16 {
		t.Skip("it would spin on too many threads")
	}
	return proc.Count() + 1
}

func TestAProcessorThatCameLaterHasAStripeAndTraysOfItsOwn(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1, Limit: 256 << 10, NoFallback: true})
	blocks, procs := fill(t, h, 1000), pastTheBound(t)
	tries := 0
	onLastProc(t, procs, func() bool {
		freeAll(t, h, blocks[0])
		blocks[0] = mustAlloc(t, h, 1000)
		tries++
		return int(h.pressure.trays.Load()) >= procs || tries > 1000
	})
	require.GreaterOrEqual(t, int(h.pressure.trays.Load()), procs)
	require.NotSame(t, h.gate.stripeOf(0), h.gate.stripeOf(procs-1))
	require.Empty(t, fill(t, h, 1000))
	freeAll(t, h, blocks...)
}
