package main

import (
	"fmt"
	"slices"
	"time"
)

// The sections about package kv. To add one, write its function, list it in sections, label its
// contenders in contenders.go, and put its two markers in a page of the docs. Its benchmarks end
// their names in "/impl=", which package figures does for contenders that take turns.

// atTenMillion returns a section of one long round, which runs only when it is named.
func atTenMillion(name, pkg string, tables ...table) section {
	return section{name: name, pkg: pkg, flags: []string{"-entries=10000000"}, onlyByName: true, budget: 2 * time.Minute, rounds: 1, tables: tables}
}

func cacheCall(workload string, goroutines int) metric {
	return metric{workload, fmt.Sprintf("on-%d-ns", goroutines)}
}

func cacheCalls(head, workload string) []column {
	return eachGoroutines(head, func(n int) metric { return cacheCall(workload, n) })
}

// A hotSet is a few keys in a cache of some size.
type hotSet struct {
	head      string
	keys, mib int
}

var (
	hotKeys         = hotSet{"32,000 keys", 32_000, 256}
	hotKeysInLittle = hotSet{"The same in 6 MiB", 32_000, 6}
	oneHotKey       = hotSet{"One key", 1, 256}
)

func (h hotSet) workload(writeEvery int) string {
	return fmt.Sprintf("Hot/keys=%d/MiB=%d/writeEvery=%d", h.keys, h.mib, writeEvery)
}

func cacheHotSection() section {
	calls := func(writeEvery int) (columns []column) {
		for _, h := range []hotSet{hotKeys, hotKeysInLittle, oneHotKey} {
			columns = append(columns, cacheCalls(h.head, h.workload(writeEvery))...)
		}
		return columns
	}
	return section{
		name: "kv-hot", pkg: "kv", budget: 45 * time.Second, rounds: briefRounds,
		tables: []table{{"Reads", calls(0), ""}, {"One call in four a write", calls(4), ""}},
	}
}

func zipfTable(title string) table {
	return table{title, slices.Concat(cacheCalls("Beside byte caches", "Zipf"), cacheCalls("Beside otter", "ZipfOthers")), ""}
}

func cacheZipfSection() section {
	return section{name: "kv-zipf", pkg: "kv", budget: 35 * time.Second, rounds: slowRounds, tables: []table{zipfTable("1 million entries")}}
}

func cacheLargeSection() section {
	return atTenMillion("kv-10m", "kv", zipfTable("10 million entries"))
}

func cacheFullSection() section {
	return section{
		name: "kv-full", pkg: "kv", budget: 40 * time.Second, rounds: slowRounds,
		tables: []table{{"A Set in a full cache", []column{
			{"p50", metric{"FullSet", "p50-ns"}},
			{"Mean", metric{"FullSet", "mean-ns"}},
			{"p99.9", metric{"FullSet", "p99.9-ns"}},
		}, ""}},
	}
}

func cacheMemorySection() section {
	const few, many = "Collector/entries=300000", "Collector/entries=3000000"
	return section{
		name: "kv-memory", pkg: "kv", budget: 55 * time.Second, rounds: 1,
		tables: []table{{"Memory and the collector", []column{
			{"RSS, when set to 256 MiB", metric{"Overhead", "rss-bytes"}},
			{"For an entry, past its key and value", metric{"Overhead", "B/entry"}},
			{"Go allocations for a write and a read", metric{few, "pair-allocs"}},
			{"A collection, 300,000 entries", metric{few, "gc-ns"}},
			{"A collection, 3 million", metric{many, "gc-ns"}},
		}, ""}},
	}
}

func mapRead(peers, call string, goroutines int) metric {
	return metric{"Read/peers=" + peers, fmt.Sprintf("%s-on-%d-ns", call, goroutines)}
}

func mapReads(head, peers, call string) []column {
	return eachGoroutines(head, func(n int) metric { return mapRead(peers, call, n) })
}

func mapReadSection() section {
	return section{
		name: "map-read", pkg: "kvmap", budget: 70 * time.Second, rounds: slowRounds,
		tables: []table{
			{"Beside the standard library", mapReads("View", "standard", "view"), ""},
			{"Beside xsync", mapReads("View", "xsync", "view"), ""},
			{"Beside bigcache", slices.Concat(mapReads("View", "bigcache", "view"), mapReads("Get", "bigcache", "get")), ""},
		},
	}
}

func mapAloneTable(title, chart string) table {
	return table{title, []column{
		{"Memory in use", metric{"Alone", "held-bytes"}},
		{"Peak RSS while overwriting", metric{"Alone", "churn-rss-bytes"}},
		{"A full garbage collection", metric{"Alone", "gc-ns"}},
		{"CPU for a call, 9 reads to 1 write", metric{"Alone", "mixed-est-CPU-ns"}},
	}, chart}
}

func mapAloneSection() section {
	return section{
		name: "map-alone", pkg: "kvmap", budget: 2 * time.Minute, rounds: steadyRounds, noRepeats: true,
		tables: []table{mapAloneTable("A million structs in a map", "map"), {"Go allocations", []column{
			{"Set", metric{"Allocs", "set-allocs"}},
			{"View", metric{"Allocs", "view-allocs"}},
			{"Get", metric{"Allocs", "get-allocs"}},
		}, ""}},
	}
}

func mapCollectorSection() section {
	return section{
		name: "map-collector", pkg: "kvmap", flags: []string{"-collections=2"}, onlyByName: true, budget: 3 * time.Minute, rounds: 1,
		tables: []table{{"A mixed call", []column{
			{"CPU, estimated", metric{"Alone", "mixed-est-CPU-ns"}},
			{"CPU, over two collections", metric{"Alone", "mixed-CPU-ns"}},
			{"Elapsed, over two collections", metric{"Alone", "mixed-wall-ns"}},
		}, ""}},
	}
}

func mapLoadTable(title string) table {
	return table{title, []column{{"Time", metric{"Load", "load-ns"}}, {"File", metric{"Load", "file-bytes"}}}, ""}
}

func mapLoadSection() section {
	return section{name: "map-load", pkg: "kvmap", budget: 30 * time.Second, rounds: slowRounds, tables: []table{mapLoadTable("Loading a snapshot")}}
}

func mapLargeSection() section {
	s := atTenMillion("map-10m", "kvmap", mapAloneTable("10 million entries", ""))
	s.flags = append(s.flags, "-test.skip=Alone/impl=(xsync|sync|big)") // all eight would take seven minutes
	return s
}

func mapLargeReadSection() section {
	return atTenMillion("map-10m-read", "kvmap", table{"10 million entries", mapReads("View", "xsync", "view"), ""})
}

func mapLargeLoadSection() section {
	return atTenMillion("map-10m-load", "kvmap", mapLoadTable("Loading 10 million entries"))
}
