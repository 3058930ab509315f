package bench

import (
	"fmt"
	"runtime"
	"slices"
	"testing"
)

// BenchmarkMisses counts the calls in 1,000 that a processor's cache cannot
// finish by itself, and so take a shared lock or write a shared cache line. Each
// raw workload runs once to warm up, and again to be counted. "2on64" is two
// goroutines with GOMAXPROCS=64.
func BenchmarkMisses(b *testing.B) {
	crowded := append([]workload{pairs(64), churn}, ownBuffers...)
	// The pipeline has two ends, and 64 batches at once would need too much memory.
	eachWorkload(b, append(slices.Clip(crowded), batch, pipeline(modeRaw)), func(b *testing.B, w workload) {
		for _, setup := range []struct{ goroutines, procs int }{{1, 2}, {2, 2}, {2, 64}, {64, 64}} {
			if setup.goroutines > 2 && !slices.ContainsFunc(crowded, func(c workload) bool { return c.name == w.name }) {
				continue
			}
			runContender(b, fmt.Sprintf("%don%d", setup.goroutines, setup.procs), func(b *testing.B) {
				if setup.goroutines > 2 {
					if testing.Short() {
						b.Skip("too large for -short")
					}
					skipUnlessAvailable(b, 8<<30) // the largest has 5 GiB live, though it touches little
				}
				defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(setup.procs))
				reportMisses(b, w.job(b, defaultHeap, setup.goroutines), w.rounds)
			})
		}
	})
}

func reportMisses(b *testing.B, j job, rounds int) {
	a := defaultHeap.open(b, modeRaw)
	j.fill(a)
	defer j.drain(a)
	j.run(a, rounds)
	before := a.heap.Stats()
	for b.Loop() {
		j.run(a, rounds)
	}
	after := a.heap.Stats()
	calls := after.Allocs + after.Frees - before.Allocs - before.Frees
	b.ReportMetric(1000*float64(after.CacheMisses-before.CacheMisses)/float64(calls), "misses/1000")
	b.ReportMetric(float64(after.PeakCommitted), "committed-bytes")
	b.ReportMetric(0, "ns/op")
}
