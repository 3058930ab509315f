package bench

import (
	"runtime"
	"slices"
	"testing"

	"github.com/offheap/offheap"
)

var hugePageHeap = heapContender("heap-huge", offheap.Config{HugePages: true})

const rssLive = 256 << 20

var shiftedMix = sizeMix{4 << 10, 32 << 10}

// BenchmarkRSS fills 256 MiB in the churn mix, replaces nine tenths of that
// with blocks of 4 to 32 KiB, frees everything, and trims. RSS counts from the
// level at which the harness's own tables are resident and nothing is allocated.
func BenchmarkRSS(b *testing.B) {
	eachContender(b, modeZeroed, threadSafe, reportRSS)
	runContender(b, hugePageHeap.name, func(b *testing.B) { reportRSS(b, hugePageHeap) })
}

func reportRSS(b *testing.B, c contender) {
	if isolate(b) {
		return
	}
	// The C allocators trim only the calling thread's memory.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()

	// Blocks die in runs, as those of one request or one tenant do.
	const runLength, survivorOneIn = 1000, 10
	live := shortened(rssLive)
	smallSteps := churnMix.steps(0, churnMix.blocksFor(live), 1)
	largeSteps := shiftedMix.steps(1, shiftedMix.blocksFor(live-live/survivorOneIn), 1)
	small, large := c.table(b, len(smallSteps)), c.table(b, len(largeSteps))
	runs := slices.Collect(slices.Chunk(small, runLength))

	start := settledRSS(b)
	a := c.open(b, modeZeroed)

	a.fill(small, smallSteps)
	liveFilled := touchPages(small)
	filled := resident(b) - start

	var survivors [][][]byte
	for i, run := range runs {
		if i%survivorOneIn == 0 {
			survivors = append(survivors, run)
		} else {
			a.drain(run)
		}
	}
	a.fill(large, largeSteps)
	liveShifted := touchPages(small) + touchPages(large)
	shifted := resident(b) - start

	for _, run := range survivors {
		a.drain(run)
	}
	a.drain(large)
	freed := resident(b) - start
	a.trim()
	trimmed := resident(b) - start
	// Were the harness's tables collected early, they would count as memory returned.
	runtime.KeepAlive([]any{smallSteps, largeSteps, small, large, runs})

	peak := float64(max(filled, shifted, freed))
	b.ReportMetric(float64(filled)/float64(liveFilled), "filled-rss/live")
	b.ReportMetric(float64(shifted)/float64(liveShifted), "shifted-rss/live")
	b.ReportMetric(100*float64(freed)/peak, "freed-%peak")
	b.ReportMetric(100*float64(trimmed)/peak, "trimmed-%peak")
	b.ReportMetric(0, "ns/op")
}
