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
//   - churn-RSS-MiB, the highest rise in resident memory while overwriting.
//   - held-MiB, which for kv is the rise in resident memory once Go's garbage is gone. For a
//     peer it is only the live bytes of Go's heap, without the room that the collector needs.
//   - GC-ms, the time of a full collection.
//   - The cost of nine reads to a write, from measureMixed.
func BenchmarkAlone(b *testing.B) {
	for _, c := range allContenders() {
		b.Run(c.name, func(b *testing.B) { isolated(b, func() { measureAlone(b, c) }) })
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
	results.add("churn-RSS-MiB", (peak-rssBefore)/mib)

	runtime.GC() // so that the timed ones have no garbage to sweep
	var collectionCPU []float64
	for range 3 {
		start, cpu := time.Now(), processCPU(b)
		runtime.GC()
		results.add("GC-ms", time.Since(start).Seconds()*1000)
		collectionCPU = append(collectionCPU, float64(processCPU(b)-cpu))
	}

	if c.name == kvMap.name {
		debug.FreeOSMemory()
		results.add("held-MiB", (resident(b)-rssBefore)/mib)
	} else {
		results.add("held-MiB", (runtimeMetric(liveBytes)-liveBefore)/mib)
	}

	measureMixed(b, s, median(collectionCPU), results)
	results.report(b)
}
