package bench

import (
	"fmt"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"
)

// BenchmarkLive measures zeroed churn and a full collection beside a large
// live set in the churn mix. "hot" replaces only 4,096 of the blocks, which
// shows the allocator's own work; "cold" replaces any, and so mostly waits for memory.
func BenchmarkLive(b *testing.B) {
	for _, live := range []struct {
		name  string
		bytes int64
		keep  func(contender) bool
	}{
		{"100MiB", 100 << 20, oneOf("heap", "make", "modernc-mutex", "mimalloc")},
		{"1GiB", 1 << 30, oneOf("heap", "make", "modernc-mutex", "mimalloc")},
		{"10GiB", 10 << 30, oneOf("heap", "make")}, // each takes many seconds to fill
	} {
		b.Run("live="+live.name, func(b *testing.B) {
			if testing.Short() && live.bytes > 100<<20 {
				b.Skip("too large for -short")
			}
			run := func(b *testing.B, c contender) {
				skipUnlessAvailable(b, live.bytes*3/2)
				if !isolate(b) {
					reportLive(b, c, live.bytes)
				}
			}
			eachContender(b, modeZeroed, live.keep, run)
			runContender(b, hugePageHeap.name, func(b *testing.B) { run(b, hugePageHeap) })
		})
	}
}

func reportLive(b *testing.B, c contender, bytes int64) {
	const coldSteps, fillSteps = 1 << 18, 1 << 20
	const span = 150 * time.Millisecond
	a, blocks := c.open(b, modeZeroed), c.table(b, churnMix.blocksFor(bytes))
	defer a.drain(blocks)
	sizes := churnMix.steps(0, fillSteps, 1)
	hot, cold := churnMix.steps(1, churnSteps, churnBlocks), churnMix.steps(2, coldSteps, len(blocks))

	for part := range slices.Chunk(blocks, fillSteps) {
		a.fill(part, sizes)
		touchPages(part)
	}
	runtime.GC() // ends any cycle that filling began
	b.ReportMetric(medianTime(span, runtime.GC), "gc-ns")
	b.ReportMetric(medianTime(span, func() { a.churn(blocks, hot) })/churnSteps, "hot-ns")
	b.ReportMetric(medianTime(0, func() { a.churn(blocks, cold) })/coldSteps, "cold-ns")
	b.ReportMetric(0, "ns/op")
}

// medianTime calls f once, and again until span has passed. It returns the
// median nanoseconds of a call.
func medianTime(span time.Duration, f func()) float64 {
	var times []time.Duration
	for begin := time.Now(); len(times) == 0 || time.Since(begin) < span; {
		start := time.Now()
		f()
		times = append(times, time.Since(start))
	}
	slices.Sort(times)
	return float64(times[len(times)/2])
}

// skipUnlessAvailable skips a benchmark that might run the machine out of
// memory. Where Linux's figure cannot be read it assumes 2 GiB.
func skipUnlessAvailable(b *testing.B, bytes int64) {
	kib := int64(2 << 20)
	if info, err := os.ReadFile("/proc/meminfo"); err == nil {
		if _, value, found := strings.Cut(string(info), "MemAvailable:"); found {
			_, err := fmt.Sscan(value, &kib)
			check(b, err)
		}
	}
	if kib<<10 < bytes {
		b.Skipf("needs %d MiB of memory; %d MiB are available", bytes>>20, kib>>10)
	}
}
