package bench

import (
	"runtime"
	rtdebug "runtime/debug"
	"sync"
	"testing"
	"time"

	"modernc.org/memory"
)

// BenchmarkFill has a new process allocate zeroed blocks in the churn mix and
// touch all their pages. The small fill shows what a little heap costs in RSS.
func BenchmarkFill(b *testing.B) {
	for _, live := range []struct {
		name  string
		bytes int64
	}{{"1MiB", 1 << 20}, {"1GiB", 1 << 30}} {
		b.Run("live="+live.name, func(b *testing.B) {
			eachGoroutines(b, func(b *testing.B, goroutines int) {
				bytes := shortened(live.bytes)
				prime := sync.OnceFunc(func() { primeMemory(b, bytes*5/4) })
				run := func(b *testing.B, c contender) {
					if !isIsolated() {
						prime()
					}
					if !isolate(b) {
						reportFill(b, c, bytes, goroutines)
					}
				}
				eachContender(b, modeZeroed, oneOf("heap", "make", "mimalloc"), run)
				runContender(b, hugePageHeap.name, func(b *testing.B) { run(b, hugePageHeap) })
			})
		})
	}
}

func reportFill(b *testing.B, c contender, bytes int64, goroutines int) {
	const partBlocks = 64 // few enough to touch while they are in the processor's cache
	each := churnMix.blocksFor(bytes) / goroutines
	blocks, sizes := c.table(b, each*goroutines), churnMix.steps(0, churnSteps, 1)
	baseline := settledRSS(b)

	start := time.Now()
	a := c.open(b, modeZeroed)
	inParallel(goroutines, func(worker int) {
		own := blocks[worker*each:][:each]
		for i := 0; i < each; i += partBlocks {
			part := own[i:min(each, i+partBlocks)]
			a.fill(part, sizes[i%churnSteps:])
			touchPages(part)
		}
	})
	b.ReportMetric(float64(time.Since(start)), "fill-ns")

	grown := float64(resident(b) - baseline)
	var live int
	for _, block := range blocks {
		live += len(block)
	}
	b.ReportMetric(grown, "rss-bytes")
	b.ReportMetric(grown/float64(live), "rss/live")
	b.ReportMetric(0, "ns/op")
	runtime.KeepAlive(sizes)
	a.drain(blocks)
}

// primeMemory touches so many bytes and unmaps them. A virtual machine's host
// may have to back a page when it is first used, which would slow only the
// contender that came first.
func primeMemory(tb testing.TB, bytes int64) {
	var a memory.Allocator
	block, err := a.Malloc(int(bytes))
	check(tb, err)
	touchPages([][]byte{block})
	check(tb, a.Close())
}

// settledRSS returns the RSS once the Go heap has given back all that it can.
func settledRSS(tb testing.TB) int64 {
	rtdebug.FreeOSMemory()
	return resident(tb)
}

// shortened cuts a live set down for -short.
func shortened(bytes int64) int64 {
	if testing.Short() {
		return min(bytes, 16<<20)
	}
	return bytes
}
