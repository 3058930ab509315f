package kv

import (
	"flag"
	"fmt"
	"runtime"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/offheap/offheap/bench/internal/figures"
)

var entriesFlag = flag.Int("entries", 1_000_000, "how many entries each cache holds in the Zipf benchmarks")

// BenchmarkZipf makes nine reads to a write on entries that all fit. The contenders take turns.
func BenchmarkZipf(b *testing.B) { zipf(b, offGoHeap) }

// BenchmarkZipfOthers adds kv on huge pages, and otter. That is kept apart from bigcache,
// whose reads allocate and so would pay for collecting otter's entries.
func BenchmarkZipfOthers(b *testing.B) {
	zipf(b, []contender{offGoHeap[0], {"kvhuge", openKVOnHugePages}, onGoHeap[0]})
}

func zipf(b *testing.B, contenders []contender) {
	const turns, roomPerEntry = 3, 215
	entries := scaled(*entriesFlag)
	requests := zipfKeys(1, entries, 3*turns*scaled(100_000))
	caches := make([]cache, len(contenders))
	for i, contender := range contenders {
		caches[i] = contender.open(b, shape{max(roomPerEntry*entries, fastcacheMinBytes), valueSize})
		defer caches[i].close()
		fill(caches[i], entries)
	}
	runtime.GC()

	takeTurns(b, contenders, caches, requests, turns, 10)
}

// takeTurns times each cache on one goroutine and on two, turn by turn, and uses up the
// requests. One in every writeEvery is a write, as is each that misses; with 0, only those are.
func takeTurns(b *testing.B, contenders []contender, caches []cache, requests []keyBuffer, turns, writeEvery int) {
	results, perTurn := figures.Table{}, len(requests)/turns/3
	for range turns {
		for goroutines := 1; goroutines <= 2; goroutines++ {
			turn := requests[:goroutines*perTurn]
			requests = requests[len(turn):]
			for i, c := range caches {
				var wg sync.WaitGroup
				start := time.Now()
				for keys := range slices.Chunk(turn, perTurn) {
					wg.Go(func() { readMostly(c, keys, writeEvery) })
				}
				wg.Wait()
				perCall := float64(time.Since(start)) / float64(len(turn))
				results.Add(contenders[i].name, fmt.Sprintf("on-%d-ns", goroutines), perCall)
			}
		}
	}
	results.Report(b)
}

func readMostly(c cache, keys []keyBuffer, writeEvery int) {
	buf := make([]byte, valueSize, 4096) // on lines of its own
	untilWrite := writeEvery
	for i := range keys {
		key := keys[i].String()
		if untilWrite--; untilWrite == 0 {
			untilWrite = writeEvery
			c.set(key, buf)
		} else if !c.get(key, buf) {
			c.set(key, buf)
		}
	}
}

var (
	hotContenders = []contender{offGoHeap[0], onGoHeap[0], offGoHeap[1], offGoHeap[2], {"xsync", openXsync}}
	hotWork       = []struct{ keys, mib int }{{32_000, 256}, {32_000, 6}, {1, 256}}
)

// BenchmarkHot works on keys so few that the processor's caches hold them, so that locks and
// shared writes show. fastcache takes 32 MiB even where it is told less.
func BenchmarkHot(b *testing.B) {
	const turns = 3
	for _, work := range hotWork {
		for _, writeEvery := range []int{0, 4} {
			b.Run(fmt.Sprintf("keys=%d/MiB=%d/writeEvery=%d", work.keys, work.mib, writeEvery), func(b *testing.B) {
				requests := zipfKeys(1, work.keys, 3*turns*scaled(100_000))
				caches := make([]cache, len(hotContenders))
				for i, contender := range hotContenders {
					caches[i] = contender.open(b, shape{work.mib << 20, valueSize})
					defer caches[i].close()
					fill(caches[i], work.keys)
					if writeEvery > 0 && contender.name == "fastcache" {
						wrapAround(caches[i], work.keys, max(work.mib<<20, fastcacheMinBytes))
					}
					readMostly(caches[i], requests[:len(requests)/turns], writeEvery)
				}
				runtime.GC()
				takeTurns(b, hotContenders, caches, requests, turns, writeEvery)
			})
		}
	}
}

// wrapAround overwrites the keys until maxBytes have been written. fastcache appends each write
// to a ring, and would otherwise be timed while it faults the ring in.
func wrapAround(c cache, keys, maxBytes int) {
	key, value := new(keyBuffer), make([]byte, valueSize)
	for i := range scaled(maxBytes) / (keySize + valueSize) {
		c.set(key.key(uint32(i%keys)), value)
	}
}

// BenchmarkFullSet times each Set of a full cache of 128 MiB, which is read by a Zipf
// trace over ten times as many keys as fit, and set on each miss. The figures include a
// reading of the clock.
func BenchmarkFullSet(b *testing.B) {
	const turns, warmups = 3, 3
	maxBytes, perTurn := max(scaled(128<<20), fastcacheMinBytes), scaled(200_000)
	entries := maxBytes / (keySize + valueSize)
	keys := zipfKeys(1, 10*entries, (warmups+turns)*perTurn)
	results := figures.Table{}
	for _, group := range [][]contender{offGoHeap, onGoHeap} {
		caches := make([]cache, len(group))
		for i, contender := range group {
			caches[i] = contender.open(b, shape{maxBytes, valueSize})
			fill(caches[i], entries+entries/4)
			timeSets(caches[i], keys[:warmups*perTurn])
		}
		runtime.GC()
		for turn := warmups; turn < warmups+turns; turn++ {
			for i, c := range caches {
				times := timeSets(c, keys[turn*perTurn:][:perTurn])
				results.Add(group[i].name, "p50-ns", float64(times[len(times)/2]))
				results.Add(group[i].name, "mean-ns", mean(times))
				results.Add(group[i].name, "p99.9-ns", float64(times[len(times)*999/1000]))
				results.Add(group[i].name, "max-ns", float64(times[len(times)-1]))
			}
		}
		for _, c := range caches {
			c.close()
		}
	}
	results.Report(b)
}

// timeSets returns the time of each Set, in rising order.
func timeSets(c cache, keys []keyBuffer) []time.Duration {
	buf, times, epoch := make([]byte, valueSize), make([]time.Duration, 0, len(keys)), time.Now()
	for i := range keys {
		if key := keys[i].String(); !c.get(key, buf) {
			start := time.Since(epoch)
			c.set(key, buf)
			times = append(times, time.Since(epoch)-start)
		}
	}
	slices.Sort(times)
	return times
}

func mean(times []time.Duration) float64 {
	var sum time.Duration
	for _, t := range times {
		sum += t
	}
	return float64(sum) / float64(len(times))
}
