package main

import (
	"slices"
	"strings"
)

// A section is a generated part of the page. Its benchmarks are run together,
// so each of its targets compares figures from one run.
type section struct {
	name      string
	rounds    int
	benchtime string // empty for 100ms; "1x" is about 20 ms in the heap's benchmarks
	cgo       bool   // its benchmarks have C contenders
	tables    []table
	targets   []target
}

// benchmarks returns the top-level benchmarks that the tables draw on.
func (s section) benchmarks() (names []string) {
	for _, t := range s.tables {
		for _, c := range t.columns {
			if name, _, _ := strings.Cut(c.workload, "/"); !slices.Contains(names, name) {
				names = append(names, name)
			}
		}
	}
	return names
}

const (
	briefRounds = 20 // many brief samples even out a machine whose speed drifts
	fullRounds  = 6  // the fewest that give a 95% interval
	slowRounds  = 3  // where a round takes many seconds
)

var sections = []section{
	pairSection(), churnSection(), batchSection(), concurrentSection(), exhaustedSection(), latencySection(),
	rssSection(), liveSection(), debugSection(), typedSection(), containerSection(), bytesMapSection(),
}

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
		name: "pair", rounds: briefRounds, benchtime: "1x", cgo: true,
		tables: []table{
			{"Pair, raw", sizes("raw"), "pair-raw"},
			{"Pair, zeroed", sizes("zeroed"), "pair-zeroed"},
		},
		targets: []target{
			{"Raw pair: `Heap` speed over the best peer, at its worst size", overBestPeer(sizes("raw")...), atLeast(1)},
			{"Zeroed pair: `Heap` speed over the best peer, at its worst size", overBestPeer(sizes("zeroed")...), atLeast(1)},
			{"Raw pair, 64 B: `Heap` speed over mcache", speedup(raw64, "heap", "mcache"), atLeast(1)},
			{"Raw pair, 64 B: `Heap` time over a one-size `sync.Pool`", ratio(raw64.of("heap"), raw64.of("syncpool")), atMost(1.1)},
			{"Raw pair, 64 B: `Cache` time over modernc with no mutex", ratio(raw64.of("cache"), raw64.of("modernc")), atMost(1.1)},
			{"Zeroed pair, 64 B: `Heap` speed over `make`", speedup(pairTime("zeroed", "64B"), "heap", "make"), atLeast(4)},
			{"Zeroed pair, 4 KiB: `Heap` speed over `make`", speedup(pairTime("zeroed", "4KiB"), "heap", "make"), atLeast(20)},
		},
	}
}

// modes returns a benchmark's raw and zeroed columns.
func modes(head, benchmark string) []column {
	return []column{
		{head + ", raw", timeOf(benchmark + "/mem=raw")},
		{head + ", zeroed", timeOf(benchmark + "/mem=zeroed")},
	}
}

func churnSection() section {
	churn := modes("Churn", "Churn")
	raw := churn[0].metric
	return section{
		name: "churn", rounds: briefRounds, benchtime: "2x", cgo: true,
		tables: []table{{"Time per block", churn, "churn"}},
		targets: []target{
			{"Churn: `Heap` speed over the best peer", overBestPeer(churn...), atLeast(1)},
			{"Raw churn: `Heap` speed over mcache", speedup(raw, "heap", "mcache"), atLeast(2.5)},
			{"Raw churn: `Heap` speed over modernc with a mutex", speedup(raw, "heap", "modernc-mutex"), atLeast(1.5)},
			{"Raw churn: `Heap` speed over glibc's `malloc` through cgo", speedup(raw, "heap", "glibc"), atLeast(10)},
			{"Raw churn: `Heap` speed over the best `malloc` through cgo", overBestOf(raw, "heap", "glibc", "jemalloc", "mimalloc"), atLeast(10)},
			{"Raw churn: `Cache` speed over modernc with no mutex", speedup(raw, "cache", "modernc"), atLeast(1)},
			// A call that allocated would show as a million; the runtime's own work shows as a few.
			{"Raw churn: Go allocations in the process, per million `Heap` steps", valueOf(metric{raw.workload, "go-allocs/Mop"}.of("heap")), bound{limit: 10}},
		},
	}
}

func batchSection() section {
	batch := modes("Batch", "Batch")
	return section{
		name: "batch", rounds: fullRounds, cgo: true,
		tables:  []table{{"Time per block", batch, "batch"}},
		targets: []target{{"Batch: `Heap` speed over the best peer", overBestPeer(batch...), atLeast(1)}},
	}
}

func concurrentSection() section {
	one, two := timeOf("Scaling/goroutines=1"), timeOf("Scaling/goroutines=2")
	scaling := []column{{"One goroutine", one}, {"Two goroutines", two}}
	larson, handoff, many := modes("Larson", "Larson"), modes("Producers", "ProducerConsumer"), modes("Goroutines", "Goroutines")
	return section{
		name: "concurrent", rounds: 2 * fullRounds, cgo: true,
		tables: []table{
			{"Elapsed time per block", slices.Concat(larson, handoff, many), "concurrent"},
			{"Raw churn, elapsed time per block", scaling, ""},
		},
		targets: []target{
			{"Raw churn: `Heap` throughput of two goroutines over one", ratio(one.of("heap"), two.of("heap")), atLeast(1.8)},
			{"Larson: `Heap` speed over the best peer", overBestPeer(larson...), atLeast(1)},
			{"Producers and consumers: `Heap` speed over the best peer", overBestPeer(handoff...), atLeast(1)},
			{"2,048 goroutines: `Heap` speed over the best peer", overBestPeer(many...), atLeast(1)},
		},
	}
}

func exhaustedSection() section {
	pair := timeOf("Exhausted/work=pair")
	return section{
		name: "exhausted", rounds: briefRounds,
		tables:  []table{{"Zeroed, on the Go heap", []column{{"Pair, 1 KiB", pair}, {"Churn", timeOf("Exhausted/work=churn")}}, ""}},
		targets: []target{{"Exhausted `Heap`, 1 KiB: time over `make`", ratio(pair.of("heap"), pair.of("make")), atMost(3)}},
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
		name: "latency", rounds: slowRounds, cgo: true,
		tables: []table{
			{"Allocation while growing", percentiles("grow"), "latency"},
			{"Allocation in steady state", percentiles("alloc"), ""},
			{"Free in steady state", percentiles("free"), ""},
		},
	}
}

func rssSection() section {
	filled, trimmed := metric{"RSS", "filled-rss/live"}, metric{"RSS", "trimmed-%peak"}
	return section{
		name: "rss", rounds: slowRounds, cgo: true,
		tables: []table{{"Resident memory", []column{
			{"Filled, over live bytes", filled},
			{"Sizes shifted, over live bytes", metric{"RSS", "shifted-rss/live"}},
			{"All freed, share of peak", metric{"RSS", "freed-%peak"}},
			{"Trimmed, share of peak", trimmed},
		}, "rss"}},
		targets: []target{
			{"`Heap` RSS over 512 MiB of live bytes", valueOf(filled.of("heap")), atMost(1.1)},
			{"`Heap` RSS after freeing everything and `Trim`, share of peak", valueOf(trimmed.of("heap")), bound{limit: 1, suffix: "%"}},
		},
	}
}

func liveSection() section {
	const flat = 1.2
	at := func(size, unit string) metric { return metric{"Live/live=" + size, unit} }
	sizes := func(unit string) []column {
		return []column{{"100 MiB live", at("100MiB", unit)}, {"1 GiB live", at("1GiB", unit)}, {"10 GiB live", at("10GiB", unit)}}
	}
	growth := func(unit string) figure { return ratio(at("10GiB", unit).of("heap"), at("1GiB", unit).of("heap")) }
	return section{
		name: "live", rounds: 2, cgo: true, // a round faults in over 30 GiB
		tables: []table{
			{"One full collection", sizes("gc-ns"), ""},
			{"Churn of 4,096 of the blocks", sizes("hot-ns"), ""},
			{"Churn of all the blocks", sizes("cold-ns"), ""},
			{"Filling, per block", sizes("fill-ns"), ""},
		},
		targets: []target{
			{"`Heap` time per call with 10 GiB live over 1 GiB", growth("hot-ns"), atMost(flat)},
			{"Time per collection with 10 GiB live in a `Heap` over 1 GiB", growth("gc-ns"), atMost(flat)},
		},
	}
}

func debugSection() section {
	churn := timeOf("DebugChurn")
	return section{
		name: "debug", rounds: briefRounds, benchtime: "1x",
		tables: []table{{"Raw churn", []column{{"Time per block", churn}, {"Peak committed", metric{"DebugChurn", "committed-bytes"}}}, ""}},
		targets: []target{
			{"Raw churn: time at `Sampled` over `Off`", ratio(churn.of("sampled"), churn.of("off")), atMost(1.05)},
			{"Raw churn: time at `Full` over `Off`", ratio(churn.of("full"), churn.of("off")), atMost(40)},
		},
	}
}

func typedSection() section {
	arena, single, shared := timeOf("ArenaAllocRaw"), timeOf("Pool/out=1/goroutines=1"), timeOf("Pool/out=1/goroutines=2")
	return section{
		name: "typed", rounds: briefRounds,
		tables: []table{
			{"Arenas", []column{{"Raw block", arena}, {"Zeroed block", timeOf("ArenaAlloc")}, {"Request of 100 blocks", timeOf("ArenaRequest")}}, ""},
			{"Reset of 512 KiB", []column{{"In 32 blocks", timeOf("ArenaReset/blocks=32")}, {"In 32,768 blocks", timeOf("ArenaReset/blocks=32768")}}, ""},
			{"Get and put", []column{{"One owner", single}, {"Concurrent", shared}}, ""},
		},
		targets: []target{
			{"`Arena.AllocRaw`, 64 B: speed over ristretto's `z.Allocator`", speedup(arena, "arena", "ristretto"), atLeast(4)},
			{"`Arena.AllocRaw`, 64 B: speed over `make`", speedup(arena, "arena", "make"), atLeast(20)},
			{"`PoolCache`: speed over an escaping `new`", speedup(single, "poolcache", "new"), atLeast(10)},
			{"`Pool`: time over `sync.Pool` with the same zeroing", ratio(shared.of("pool"), shared.of("syncpool")), atMost(1.2)},
		},
	}
}

func containerSection() section {
	vector, hash := timeOf("Vector"), timeOf("Map")
	return section{
		name: "containers", rounds: fullRounds,
		tables: []table{
			{"Sequences", []column{{"A million pushes and pops", vector}, {"Writing 1 MiB", timeOf("Buffer")}}, ""},
			{"Maps", []column{{"A million inserts and deletes", hash}, {"One look-up", timeOf("MapGet")}}, ""},
		},
		targets: []target{
			{"`Vector`: speed over `append`", speedup(vector, "vector", "append"), atLeast(1)},
			{"`Map`: speed over the built-in map", speedup(hash, "map", "builtin"), atLeast(1)},
		},
	}
}

func bytesMapSection() section {
	gc, rss := metric{"BytesMapGC", "gc-ns"}, metric{"BytesMapGC", "rss-bytes"}
	return section{
		name: "bytesmap", rounds: slowRounds,
		tables: []table{{"5 million entries of 100 B", []column{
			{"One full collection", gc},
			{"RSS", rss},
			{"Set", metric{"BytesMapGC", "set-ns"}},
			{"Get", metric{"BytesMapGC", "get-ns"}},
		}, "bytesmap"}},
		targets: []target{
			{"`BytesMap`: speed of a collection over `map[string][]byte`", speedup(gc, "bytesmap", "builtin"), atLeast(200)},
			{"`BytesMap`: RSS over fastcache", ratio(rss.of("bytesmap"), rss.of("fastcache")), atMost(1)},
		},
	}
}
