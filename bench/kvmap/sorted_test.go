package kvmap

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/offheap/offheap/bench/internal/figures"
)

// fillAtRandom sets every entry once, from two goroutines.
func fillAtRandom(s sortedStore, entries, version int) {
	order := rand.New(rand.NewPCG(uint64(version), 1)).Perm(entries)
	together(goroutines, func(g int) {
		for i := g; i < entries; i += goroutines {
			s.set(order[i], version)
		}
	})
}

// BenchmarkSortedCalls times reads of a random key, scans from one, and calls of which half are
// overwrites. Its figures are the time that passed, divided by the calls of all goroutines.
//
// kv takes turns with one group of peers at a time, so compare figures within a group. The turns are
// too short to bring on a collection, so the peers do not pay for their garbage.
func BenchmarkSortedCalls(b *testing.B) {
	b.Run("peers=btrees", func(b *testing.B) { takeTurns(b, holdersOfRecords()) })
	b.Run("peers=pointers", func(b *testing.B) { takeTurns(b, append(slices.Clip(ofPointers), kvSorted)) })
	b.Run("peers=skl", func(b *testing.B) { takeTurns(b, holdersOfBytes()) })
}

func takeTurns(b *testing.B, contenders []sortedContender) {
	const turns = 7
	runtime.GC() // frees the last group
	var stores []sortedStore
	for _, c := range contenders {
		s := c.open(b, entryCount())
		defer s.release()
		fillAtRandom(s, entryCount(), 0)
		stores = append(stores, s)
	}
	runtime.GC()

	results, random := figures.Table{}, rand.New(rand.NewPCG(1, 1))
	newKeys := func(n int) []keyBuffer { // or a turn would warm the processor's caches for the next
		keys := make([]keyBuffer, scaled(n))
		for i := range keys {
			keys[i].key(random.IntN(entryCount()))
		}
		return keys
	}
	for turn := range turns {
		for n := 1; n <= 2; n++ {
			for i, s := range stores {
				add := func(call string, ns float64) {
					results.Add(contenders[i].name, fmt.Sprintf("%s-on-%d-ns", call, n), ns)
				}
				add("view", timeReads(s.view, newKeys(n*10_000), n))
				add("scan", timeReads(s.scan, newKeys(n*1500), n))
				add("mixed", timeHalfWrites(s, n, uint64(turn*2+n)))
			}
		}
	}
	results.Report(b)
}

// timeHalfWrites returns the nanoseconds for each call. Each write builds a new value.
func timeHalfWrites(s sortedStore, n int, seed uint64) float64 {
	pairs, start := scaled(5000), time.Now()
	together(n, func(g int) {
		state := new(struct {
			random rand.PCG
			key    keyBuffer
			_      [128]byte // keeps the goroutines on separate cache lines
		})
		state.random.Seed(seed, uint64(g))
		pick := func() int { return int(state.random.Uint64() >> 32 * uint64(entryCount()) >> 32) }
		for version := range pairs {
			s.set(pick(), version)
			mustHit(s.view(state.key.key(pick())))
		}
	})
	return float64(time.Since(start)) / float64(2*pairs*n)
}

// BenchmarkSortedAlone gives each contender that holds records a process, fills it in random order, and reports:
//
//   - fill-ns, the time for an entry.
//   - held-bytes, as in BenchmarkAlone.
//   - gc-ns, the median time of a full collection.
func BenchmarkSortedAlone(b *testing.B) {
	for _, c := range holdersOfRecords() {
		b.Run("impl="+c.name, func(b *testing.B) { isolated(b, func() { measureSortedAlone(b, c) }) })
	}
}

func measureSortedAlone(b *testing.B, c sortedContender) {
	results := samples{}
	debug.FreeOSMemory()
	rssBefore, liveBefore := resident(b), runtimeMetric(liveBytes)
	s, start := c.open(b, entryCount()), time.Now()
	defer s.release()
	fillAtRandom(s, entryCount(), 0)
	results.add("fill-ns", float64(time.Since(start))/float64(entryCount()))

	debug.FreeOSMemory()
	if c.name == kvSorted.name {
		results.add("held-bytes", resident(b)-rssBefore)
	} else {
		results.add("held-bytes", runtimeMetric(liveBytes)-liveBefore)
	}
	for began := time.Now(); len(results["gc-ns"]) < 9 && time.Since(began) < time.Second; {
		start := time.Now()
		runtime.GC()
		results.add("gc-ns", float64(time.Since(start)))
	}
	runtime.KeepAlive(s)
	results.report(b)
}
