package main

import (
	"slices"
	"strings"
	"time"
)

// The sections that time small blocks, in a heap with room.

func pairTime(mode, size string) metric { return timeOf("Pair/mem=" + mode + "/size=" + size) }

func pairSection() section {
	sizes := func(mode string) (columns []column) {
		for _, size := range []string{"16 B", "64 B", "1 KiB", "4 KiB", "32 KiB", "1 MiB"} {
			columns = append(columns, column{size, pairTime(mode, strings.ReplaceAll(size, " ", ""))})
		}
		return columns
	}
	raw64 := pairTime("raw", "64B")
	return section{
		name: "pair", budget: 65 * time.Second, rounds: briefRounds, cgo: true,
		tables: []table{
			{"Pair, raw", sizes("raw"), "pair-raw"},
			{"Pair, zeroed", sizes("zeroed"), "pair-zeroed"},
		},
		targets: []target{
			{"Raw pair: Heap speed over the best peer, at its worst size", overBestPeer(sizes("raw")...), atLeast(1)},
			{"Zeroed pair: Heap speed over the best peer, at its worst size", overBestPeer(sizes("zeroed")...), atLeast(1)},
			{"Raw pair, 64 B: Heap speed over mcache", speedup(raw64, "heap", "mcache"), atLeast(1.1)},
			{"Raw pair, 64 B: Heap time over a one-size sync.Pool", ratio(raw64.of("heap"), raw64.of("syncpool")), atMost(1.1)},
			{"Raw pair, 64 B: Cache time over modernc with no mutex", ratio(raw64.of("cache"), raw64.of("modernc")), atMost(1.1)},
			{"Zeroed pair, 64 B: Heap speed over make", speedup(pairTime("zeroed", "64B"), "heap", "make"), atLeast(4)},
			{"Zeroed pair, 4 KiB: Heap speed over make", speedup(pairTime("zeroed", "4KiB"), "heap", "make"), atLeast(20)},
		},
	}
}

func churnSection() section {
	churn := modes("Churn", "Churn")
	raw := churn[0].metric
	return section{
		name: "churn", budget: 18 * time.Second, rounds: briefRounds, cgo: true,
		tables: []table{{"Time per block", churn, "churn"}},
		targets: []target{
			{"Churn: Heap speed over the best peer", overBestPeer(churn...), atLeast(1)},
			{"Raw churn: Heap speed over mcache", speedup(raw, "heap", "mcache"), atLeast(1.7)},
			{"Raw churn: Heap speed over modernc with a mutex", speedup(raw, "heap", "modernc-mutex"), atLeast(1.5)},
			{"Raw churn: Heap speed over glibc's malloc through cgo", speedup(raw, "heap", "glibc"), atLeast(10)},
			{"Raw churn: Heap speed over the best malloc through cgo", overBestOf(raw, "heap", "glibc", "jemalloc", "mimalloc"), atLeast(10)},
			{"Raw churn: Cache speed over modernc with no mutex", speedup(raw, "cache", "modernc"), atLeast(1)},
			// A call that allocated would show as a million; the runtime's own work shows as a few.
			{"Raw churn: Go allocations in the process, per million Heap steps", valueOf(metric{raw.workload, "go-allocs/Mop"}.of("heap")), bound{limit: 10}},
		},
	}
}

func batchSection() section {
	batch := modes("Batch", "Batch")
	return section{
		name: "batch", budget: 35 * time.Second, rounds: briefRounds, cgo: true,
		tables:  []table{{"Time per block", batch, "batch"}},
		targets: targetEach("Speed over mcache", batch, speedOver("mcache"), atLeast(0.9)),
	}
}

func concurrentSection() section {
	one, two := timeOf("Scaling/goroutines=1"), timeOf("Scaling/goroutines=2")
	scaling := []column{{"One goroutine", one}, {"Two goroutines", two}}
	larson, handoff, many := modes("Larson", "Larson"), modes("Producers", "ProducerConsumer"), modes("Goroutines", "Goroutines")
	return section{
		name: "concurrent", budget: 55 * time.Second, rounds: briefRounds, cgo: true,
		tables: []table{
			{"Elapsed time per block", slices.Concat(larson, handoff, many), "concurrent"},
			{"Raw churn, elapsed time per block", scaling, ""},
		},
		targets: []target{
			{"Larson, zeroed: Heap speed over mcache", speedOver("mcache")(larson[1].metric), atLeast(1)},
			{"Producers and consumers, zeroed: Heap speed over mcache", speedOver("mcache")(handoff[1].metric), atLeast(1)},
			{"2,048 goroutines, zeroed: Heap speed over mcache", speedOver("mcache")(many[1].metric), atLeast(1)},
			{"Raw churn: Heap throughput of two goroutines over one", ratio(one.of("heap"), two.of("heap")), atLeast(1.8)},
			{"Larson: Heap speed over the best peer", overBestPeer(larson...), atLeast(1)},
			{"Producers and consumers: Heap speed over the best peer", overBestPeer(handoff...), atLeast(1)},
			{"2,048 goroutines: Heap speed over the best peer", overBestPeer(many...), atLeast(1)},
		},
	}
}

func latencySection() section {
	percentiles := func(phase string) (columns []column) {
		for _, p := range []string{"p50", "p99", "p99.9", "p99.99"} {
			columns = append(columns, column{p, metric{"Latency", phase + "-" + p + "-ns"}})
		}
		return columns
	}
	return section{
		name: "latency", budget: 25 * time.Second, rounds: slowRounds, cgo: true,
		tables: []table{
			{"Allocation while growing", percentiles("grow"), "latency"},
			{"Allocation in steady state", percentiles("alloc"), ""},
			{"Free in steady state", percentiles("free"), ""},
		},
	}
}

func debugSection() section {
	churn := timeOf("DebugChurn")
	return section{
		name: "debug", budget: 6 * time.Second, rounds: briefRounds,
		tables: []table{{"Raw churn", []column{{"Time per block", churn}, {"Peak committed", metric{"DebugChurn", "committed-bytes"}}}, ""}},
		targets: []target{
			{"Raw churn: time at Sampled over Off", ratio(churn.of("sampled"), churn.of("off")), atMost(1.05)},
			{"Raw churn: time at Full over Off", ratio(churn.of("full"), churn.of("off")), atMost(40)},
		},
	}
}
