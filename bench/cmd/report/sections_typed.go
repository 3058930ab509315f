package main

import (
	"fmt"
	"slices"
	"time"
)

// The sections about arenas, pools and containers.

func arenaSection() section {
	arena := timeOf("ArenaAllocRaw")
	return section{
		name: "arenas", budget: 15 * time.Second, rounds: briefRounds, benchtime: "50ms",
		tables: []table{
			{"Arenas", []column{{"Raw block", arena}, {"Zeroed block", timeOf("ArenaAlloc")}, {"Request of 100 blocks", timeOf("ArenaRequest")}}, ""},
			{"Reset of 512 KiB", []column{{"In 32 blocks", timeOf("ArenaReset/blocks=32")}, {"In 32,768 blocks", timeOf("ArenaReset/blocks=32768")}}, ""},
		},
		targets: []target{
			{"Arena.AllocRaw, 64 B: speed over ristretto's z.Allocator", speedup(arena, "arena", "ristretto"), atLeast(4)},
		},
	}
}

func poolTime(out, goroutines int) metric {
	return timeOf(onGoroutines(fmt.Sprint("Pool/out=", out), goroutines))
}

func poolSection() section {
	single := eachGoroutines("One out", func(n int) metric { return poolTime(1, n) })
	columns := slices.Concat(single, eachGoroutines("64 out", func(n int) metric { return poolTime(64, n) }))
	return section{
		name: "pools", budget: 16 * time.Second, rounds: briefRounds,
		tables: []table{{"Get and put", columns, ""}},
		targets: slices.Concat(
			targetEach("With a Capacity, time over a pool that grows", columns, over("fixedpool", "pool"), atMost(3)),
			targetEach("Pool, speed over a sync.Pool that zeroes", single, over("syncpool", "pool"), atLeast(0.9)),
			targetEach("PoolCache, time over sync.Pool", single, over("poolcache", "syncpool"), atMost(1))),
	}
}

func containerSection() section {
	vector, hash := timeOf("Vector"), timeOf("Map")
	return section{
		name: "containers", budget: 18 * time.Second, rounds: slowRounds, benchtime: "100ms",
		tables: []table{
			{"Sequences", []column{{"A million pushes and pops", vector}, {"Writing 1 MiB", timeOf("Buffer")}}, ""},
			{"Maps", []column{{"A million inserts and deletes", hash}, {"One look-up", timeOf("MapGet")}}, ""},
		},
		targets: []target{
			{"Vector: speed over append", speedup(vector, "vector", "append"), atLeast(1)},
			{"Map: speed over the built-in map", speedup(hash, "map", "builtin"), atLeast(1)},
		},
	}
}

func bytesMapSection() section {
	gc, rss := metric{"BytesMapGC", "gc-ns"}, metric{"BytesMapGC", "rss-bytes"}
	return section{
		name: "bytesmap", budget: 33 * time.Second, rounds: steadyRounds,
		tables: []table{{"5 million entries of 100 B", []column{
			{"One full collection", gc},
			{"RSS", rss},
			{"Set", metric{"BytesMapGC", "set-ns"}},
			{"Get", metric{"BytesMapGC", "get-ns"}},
		}, "bytesmap"}},
		targets: []target{
			{"BytesMap: speed of a collection over map[string][]byte", speedup(gc, "bytesmap", "builtin"), atLeast(200)},
			{"BytesMap: RSS over fastcache", ratio(rss.of("bytesmap"), rss.of("fastcache")), atMost(1)},
		},
	}
}
