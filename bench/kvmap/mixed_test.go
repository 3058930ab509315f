package kvmap

import (
	"flag"
	"math/rand/v2"
	"sync/atomic"
	"testing"
	"time"
)

var collectionsFlag = flag.Int("collections", 0, "how many collections the mixed calls must last for; with 0 their cost is only estimated")

// measureMixed makes nine reads to a write, of random entries, on two goroutines. Each write
// builds a new record. It must start just after a collection, and reports for each call:
//
//   - mixed-CPU-ns, the process's CPU time up to the end of a collection, after at least as many
//     as -collections says. mixed-wall-ns is the time that passed.
//   - mixed-est-CPU-ns, the process's CPU time for the first million calls, and the share of a
//     collection that their garbage will bring about. A Go map goes for about ten calls an entry
//     between collections, so it is slow to measure in the first way.
func measureMixed(b *testing.B, s store, collectionCPU float64, results samples) {
	room := runtimeMetric(goalBytes) - runtimeMetric(liveBytes)
	allocated, cycles := runtimeMetric(allocatedBytes), runtimeMetric(cycleCount)
	collections := func() float64 { return runtimeMetric(cycleCount) - cycles }
	start, cpu := time.Now(), processCPU(b)

	calls := mixUntil(s, 1, func(calls int) bool { return calls >= scaled(1_000_000) })
	owed := max(0, (runtimeMetric(allocatedBytes)-allocated)/room-collections())
	results.add("mixed-est-CPU-ns", (float64(processCPU(b)-cpu)+owed*collectionCPU)/calls)
	if *collectionsFlag == 0 {
		return
	}

	last := max(float64(*collectionsFlag), collections()+1)
	calls += mixUntil(s, 2, func(int) bool { return collections() >= last })
	results.add("mixed-CPU-ns", float64(processCPU(b)-cpu)/calls)
	results.add("mixed-wall-ns", float64(time.Since(start))/calls)
	results.add("mixed-collections", collections())
}

// mixUntil returns how many calls it made.
func mixUntil(s store, seed uint64, done func(calls int) bool) float64 {
	const batch = 5000
	var calls atomic.Int64
	entries := entryCount()
	together(goroutines, func(g int) {
		state := new(struct {
			random rand.PCG
			key    keyBuffer
			_      [128]byte // keeps the goroutines on separate cache lines
		})
		state.random.Seed(seed, uint64(g))
		for n := 0; !done(n); n = int(calls.Add(batch)) {
			for i := range batch {
				id := int(state.random.Uint64() >> 32 * uint64(entries) >> 32)
				if i%10 == 0 {
					s.set(newKey(id), newRecord(id, n+i))
				} else {
					mustHit(s.view(state.key.key(id)))
				}
			}
		}
	})
	return float64(calls.Load())
}
