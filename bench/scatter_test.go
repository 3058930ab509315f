package bench

import (
	"runtime"
	"testing"
)

// BenchmarkScatter fills 256 MiB in the churn mix, frees 85% of the blocks in
// random order, and trims. It then refills with blocks of 4 to 32 KiB, which
// cannot use the gaps. "heap-relocate" passes over the survivors twice before
// it trims.
func BenchmarkScatter(b *testing.B) {
	eachContender(b, modeZeroed, threadSafe, func(b *testing.B, c contender) { reportScatter(b, c, 0) })
	runContender(b, "heap-relocate", func(b *testing.B) { reportScatter(b, defaultHeap, 2) })
}

func reportScatter(b *testing.B, c contender, passes int) {
	if isolate(b) {
		return
	}
	runtime.LockOSThread() // as in reportRSS
	defer runtime.UnlockOSThread()

	const freedPercent = 85
	live := shortened(rssLive)
	smallSteps := churnMix.steps(0, churnMix.blocksFor(live), 1)
	largeSteps := shiftedMix.steps(1, shiftedMix.blocksFor(live*freedPercent/100), 1)
	small, large := c.table(b, len(smallSteps)), c.table(b, len(largeSteps))
	start := settledRSS(b)
	a := c.open(b, modeZeroed)

	a.fill(small, smallSteps)
	touchPages(small)
	seeded(2).Shuffle(len(small), func(i, j int) { small[i], small[j] = small[j], small[i] })
	freed := len(small) * freedPercent / 100
	a.drain(small[:freed])
	survivors := small[freed:]
	defer a.drain(survivors)
	for range passes {
		relocateAll(b, a.heap, survivors)
	}
	a.trim()
	left := float64(touchPages(survivors))
	b.ReportMetric(float64(resident(b)-start)/left, "trimmed-rss/live")
	if a.heap != nil {
		b.ReportMetric(float64(a.heap.Stats().Committed)/left, "committed/live")
	}

	a.fill(large, largeSteps)
	defer a.drain(large)
	refilled := left + float64(touchPages(large))
	b.ReportMetric(float64(resident(b)-start)/refilled, "shifted-rss/live")
	b.ReportMetric(0, "ns/op")
	runtime.KeepAlive([]any{smallSteps, largeSteps})
}
