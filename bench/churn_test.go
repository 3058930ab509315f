package bench

import (
	"testing"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

const (
	churnBlocks = 4096
	churnSteps  = 1 << 16 // before they repeat: too many for a branch predictor to learn
)

var churn = workload{"churn", 64, replacements(churnMix, churnBlocks)}

// BenchmarkChurn keeps 4,096 blocks of 16 B to 4 KiB live, and replaces one at random.
func BenchmarkChurn(b *testing.B) {
	eachMode(b, func(b *testing.B, m mode) {
		eachContender(b, m, anyContender, func(b *testing.B, c contender) {
			measureJob(b, c.open(b, m).loops, churn.job(b, c, 1))
		})
	})
}

// BenchmarkScaling is raw churn on goroutines that share an allocator but no
// blocks. It reports elapsed time over the steps of all of them.
func BenchmarkScaling(b *testing.B) {
	eachGoroutines(b, func(b *testing.B, goroutines int) {
		eachContender(b, modeRaw, threadSafe, func(b *testing.B, c contender) {
			measureJob(b, c.open(b, modeRaw).loops, churn.job(b, c, goroutines))
		})
		// With nothing shared, this shows how far the machine itself scales.
		runContender(b, "heap-each", func(b *testing.B) {
			jobs, heaps := churn.job(b, contender{}, goroutines).(team), make([]loops, goroutines)
			for i, j := range jobs {
				heaps[i] = heapRaw{newHeap(b, offheap.Config{})}
				j.fill(heaps[i])
				defer j.drain(heaps[i])
			}
			measure(b, jobs.ops(), func(rounds int) {
				inParallel(goroutines, func(i int) { jobs[i].run(heaps[i], rounds) })
			})
		})
	})
}

// BenchmarkDebugChurn is raw churn at each debug level, with default settings.
func BenchmarkDebugChurn(b *testing.B) {
	for _, level := range []struct {
		name  string
		level debug.Level
	}{{"off", debug.Off}, {"sampled", debug.Sampled}, {"full", debug.Full}, {"guard", debug.Guard}} {
		runContender(b, level.name, func(b *testing.B) {
			h := newHeap(b, offheap.Config{Debug: debug.Config{Level: level.level}})
			measureJob(b, heapRaw{h}, churn.job(b, contender{}, 1))
			b.ReportMetric(float64(h.Stats().PeakCommitted), "committed-bytes")
		})
	}
}
