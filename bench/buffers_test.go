package bench

import (
	"runtime"
	rtdebug "runtime/debug"
	"slices"
	"testing"
)

const (
	liveBuffers = 256
	burstBlocks = 32
)

// ownBuffers are the buffer workloads in which a goroutine frees what it allocated.
var ownBuffers = []workload{
	{"replace-4KiB-32KiB", 64, replacements(sizeMix{4 << 10, 32 << 10}, liveBuffers)},
	{"replace-32KiB-1MiB", 64, replacements(sizeMix{32 << 10, 1 << 20}, liveBuffers)},
	{"burst-16KiB", 1024, bursts(oneSize(16<<10), burstBlocks)},
	{"burst-32KiB", 1024, bursts(oneSize(32<<10), burstBlocks)},
	{"burst-64KiB", 1024, bursts(oneSize(64<<10), burstBlocks)},
	{"burst-256KiB", 1024, bursts(oneSize(256<<10), burstBlocks)},
}

// buffers returns all the buffer workloads for blocks of mode m.
func buffers(m mode) []workload { return append(slices.Clip(ownBuffers), pipeline(m)) }

// BenchmarkBuffers times many large blocks in flight, as a server has them.
func BenchmarkBuffers(b *testing.B) {
	eachMode(b, func(b *testing.B, m mode) {
		eachWorkload(b, buffers(m), func(b *testing.B, w workload) {
			eachGoroutines(b, func(b *testing.B, goroutines int) {
				eachContender(b, m, usableBy(goroutines), func(b *testing.B, c contender) {
					measureJob(b, c.open(b, m).loops, w.job(b, c, goroutines))
				})
			})
		})
	})
}

// BenchmarkHeld reports the most memory that the raw buffer workloads hold, in
// the same number of steps for everyone.
//
// For a heap that is Stats.PeakCommitted. A pool starts empty and the collector
// is off, so it drops nothing and makes a buffer only when it has none to give.
// What it takes from the Go heap is then its peak, with no garbage counted.
// Neither figure depends on which pages were touched.
func BenchmarkHeld(b *testing.B) {
	eachWorkload(b, buffers(modeRaw), func(b *testing.B, w workload) {
		eachGoroutines(b, func(b *testing.B, goroutines int) {
			eachContender(b, modeRaw, oneOf("heap", "mcache", "libp2p"), func(b *testing.B, c contender) {
				rounds := 8 * w.rounds // long enough that two goroutines overlap on a busy machine
				var held int64
				for b.Loop() {
					held = peakHeld(c.open(b, modeRaw), w.job(b, c, goroutines), rounds)
				}
				b.ReportMetric(float64(held), "held-bytes")
				b.ReportMetric(0, "ns/op")
			})
		})
	})
}

func peakHeld(a instance, j job, rounds int) int64 {
	emptyPools()
	defer rtdebug.SetGCPercent(rtdebug.SetGCPercent(-1))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	j.fill(a)
	j.run(a, rounds)
	j.drain(a)
	runtime.ReadMemStats(&after)
	if a.heap != nil {
		return a.heap.Stats().PeakCommitted
	}
	return int64(after.TotalAlloc - before.TotalAlloc)
}
