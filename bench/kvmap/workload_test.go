package kvmap

import (
	"flag"
	"slices"
	"sync"
	"testing"
)

// goroutines is how many write, or make mixed calls, at once.
const goroutines = 2

var entriesFlag = flag.Int("entries", 1_000_000, "how many entries each map holds")

func entryCount() int {
	if testing.Short() {
		return 2000
	}
	return *entriesFlag
}

// scaled returns n, or with -short, a hundredth of it.
func scaled(n int) int {
	if testing.Short() {
		return n / 100
	}
	return n
}

func together(n int, f func(goroutine int)) {
	var wg sync.WaitGroup
	for g := range n {
		wg.Go(func() { f(g) })
	}
	wg.Wait()
}

// writeAll sets every entry once. Each version goes in another order, since a log that is
// overwritten in the order of its filling has nothing to compact.
func writeAll(s store, entries, version int) {
	prime := [...]uint64{2654435761, 2246822519, 3266489917}[version]
	together(goroutines, func(g int) {
		for i := g; i < entries; i += goroutines {
			id := int(uint64(i) * prime % uint64(entries))
			s.set(newKey(id), newRecord(id, version))
		}
	})
}

func mustHit(sum int) {
	if sum == 0 {
		panic("a contender lost an entry")
	}
}

// samples collects the rounds of each metric.
type samples map[string][]float64

func (s samples) add(metric string, v float64) { s[metric] = append(s[metric], v) }

// report gives b the median of each metric, in place of its time.
func (s samples) report(b *testing.B) {
	b.ReportMetric(0, "ns/op")
	for metric, rounds := range s {
		b.ReportMetric(median(rounds), metric)
	}
}

func median(rounds []float64) float64 { return slices.Sorted(slices.Values(rounds))[len(rounds)/2] }
