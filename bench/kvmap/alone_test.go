package kvmap

import (
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

// BenchmarkAlone gives each contender a process, so that none pays for another's heap. It fills
// the map, overwrites every entry twice, and reports:
//
//   - churn-rss-bytes, the highest rise in resident memory while overwriting.
//   - held-bytes, which for kv is the rise in resident memory once Go's garbage is gone. For a
//     peer it is only the live bytes of Go's heap, without the room that the collector needs.
//   - gc-ns, the time of a full collection.
//   - The cost of nine reads to a write, from measureMixed.
func BenchmarkAlone(b *testing.B) {
	for _, c := range allContenders() {
		b.Run("impl="+c.name, func(b *testing.B) { isolated(b, func() { measureAlone(b, c) }) })
	}
}

func measureAlone(b *testing.B, c contender) {
	entries, results := entryCount(), samples{}
	debug.FreeOSMemory()
	rssBefore, liveBefore := resident(b), runtimeMetric(liveBytes)

	s := c.open(b, entries)
	defer s.release()
	writeAll(s, entries, 0)
	peak := peakResident(b, func() {
		writeAll(s, entries, 1)
		writeAll(s, entries, 2)
	})
	results.add("churn-rss-bytes", peak-rssBefore)

	runtime.GC() // so that the timed ones have no garbage to sweep
	var collectionCPU []float64
	for range 3 {
		start, cpu := time.Now(), processCPU(b)
		runtime.GC()
		results.add("gc-ns", float64(time.Since(start)))
		collectionCPU = append(collectionCPU, float64(processCPU(b)-cpu))
	}

	if c.name == kvMap.name {
		debug.FreeOSMemory()
		results.add("held-bytes", resident(b)-rssBefore)
	} else {
		results.add("held-bytes", runtimeMetric(liveBytes)-liveBefore)
	}

	measureMixed(b, s, median(collectionCPU), results)
	results.report(b)
}
