package bench

import (
	"testing"

	"github.com/offheap/offheap"
)

// BenchmarkExhausted allocates zeroed blocks from a heap that stays at its
// limit, so that they come from the Go heap.
func BenchmarkExhausted(b *testing.B) {
	const size = 1 << 10
	eachWorkload(b, []workload{pairs(size), churn}, func(b *testing.B, w workload) {
		eachGoroutines(b, func(b *testing.B, goroutines int) {
			runContender(b, "heap", func(b *testing.B) {
				h := exhaustedHeap(b, size)
				measureJob(b, heapZeroed{h}, w.job(b, contender{goHeap: true}, goroutines))
				block, err := h.Alloc(size)
				check(b, err)
				if h.Contains(block) {
					b.Error("the heap did not stay exhausted")
				}
				check(b, h.Free(block))
			})
			eachContender(b, modeZeroed, oneOf("make"), func(b *testing.B, c contender) {
				measureJob(b, c.open(b, modeZeroed).loops, w.job(b, c, goroutines))
			})
		})
	})
}

// exhaustedHeap returns a heap whose limit is taken up by live blocks of the given size.
func exhaustedHeap(tb testing.TB, size int) *offheap.Heap {
	h := newHeap(tb, offheap.Config{Limit: 8 << 20})
	var ballast [][]byte
	tb.Cleanup(func() { heapRaw{h}.drain(ballast) })
	for {
		block, err := h.AllocRaw(size)
		check(tb, err)
		ballast = append(ballast, block)
		if !h.Contains(block) {
			return h
		}
	}
}
