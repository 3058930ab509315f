package main

import (
	"slices"
	"time"
)

// The sections about heaps that are full, large or old.

func limitTime(goroutines int) metric { return timeOf(onGoroutines("Limit", goroutines)) }

func limitSection() section {
	times := eachGoroutines("Time per block", limitTime)
	return section{
		name: "limit", budget: 14 * time.Second, rounds: briefRounds,
		tables: []table{{"Evicting the oldest", times, ""}},
		targets: slices.Concat(
			targetEach("At the limit, over the same with room", times, over("heap-full", "heap-room"), atMost(3)),
			targetEach("At an account's limit, speed over a heap with room", times, over("heap-room", "account-full"), atLeast(0.4)),
			[]target{{"At the limit: time on two goroutines over one", ratio(limitTime(2).of("heap-full"), limitTime(1).of("heap-full")), atMost(1)}}),
	}
}

func accountTime(goroutines int) metric { return timeOf(onGoroutines("AccountChurn", goroutines)) }

func accountSection() section {
	times := eachGoroutines("Time per block", accountTime)
	return section{
		name: "accounts", budget: 12 * time.Second, rounds: briefRounds,
		tables: []table{{"Raw churn", append(times, column{
			"Shared lines written in 1,000 calls, two goroutines", metric{onGoroutines("AccountChurn", 2), "writes/1000"},
		}), ""}},
		targets: slices.Concat(
			targetEach("Account speed over the heap's", times, over("heap", "account"), atLeast(0.7)),
			targetEach("Account speed over a semaphore's", times, over("semaphore", "account"), atLeast(3))),
	}
}

func exhaustedTime(work string, goroutines int) metric {
	return timeOf(onGoroutines("Exhausted/work="+work, goroutines))
}

func exhaustedSection() section {
	columns := slices.Concat(
		eachGoroutines("Pair of 1 KiB", func(n int) metric { return exhaustedTime("pair", n) }),
		eachGoroutines("Churn", func(n int) metric { return exhaustedTime("churn", n) }))
	return section{
		name: "exhausted", budget: 14 * time.Second, rounds: briefRounds,
		tables:  []table{{"Zeroed, on the Go heap", columns, ""}},
		targets: targetEach("In fallback, time over make's", columns, over("heap", "make"), atMost(2)),
	}
}

func filling(size string, goroutines int, unit string) metric {
	return metric{onGoroutines("Fill/live="+size, goroutines), unit}
}

func fillSection() section {
	times := eachGoroutines("1 GiB", func(n int) metric { return filling("1GiB", n, "fill-ns") })
	large, small := filling("1GiB", 1, "rss/live"), filling("1MiB", 1, "rss-bytes")
	return section{
		name: "fill", budget: 75 * time.Second, rounds: slowRounds, cgo: true,
		tables: []table{{"Filling", append(times, column{"1 GiB: RSS over live bytes", large}, column{"1 MiB: RSS", small}), ""}},
		targets: append(targetEach("Filling, speed over make", times, speedOver("make"), atLeast(1.3)),
			target{"Filling 1 GiB: RSS over live bytes", valueFor("heap")(large), atMost(1.1)},
			target{"Filling 1 MiB: RSS over live bytes", valueFor("heap")(filling("1MiB", 1, "rss/live")), atMost(1.4)}),
	}
}

var (
	scatterTrimmed = metric{"Scatter", "trimmed-rss/live"}
	ageingMean     = metric{"Ageing", "mean-rss/live"}
)

func rssSection() section {
	filled, trimmed := metric{"RSS", "filled-rss/live"}, metric{"RSS", "trimmed-%peak"}
	return section{
		name: "rss", budget: 42 * time.Second, rounds: steadyRounds, cgo: true,
		tables: []table{
			{"Freed in runs", []column{
				{"Filled, over live bytes", filled},
				{"Sizes shifted, over live bytes", metric{"RSS", "shifted-rss/live"}},
				{"All freed, share of peak", metric{"RSS", "freed-%peak"}},
				{"Trimmed, share of peak", trimmed},
			}, "rss"},
			{"Freed at random", []column{
				{"85% freed and trimmed, over live bytes", scatterTrimmed},
				{"Sizes shifted, over live bytes", metric{"Scatter", "shifted-rss/live"}},
			}, ""},
		},
		targets: []target{
			{"Filled: RSS over live bytes", valueFor("heap")(filled), atMost(1.1)},
			{"All freed and trimmed: RSS as a share of its peak", valueFor("heap")(trimmed), bound{limit: 1, suffix: "%"}},
			{"85% freed at random, relocated and trimmed: committed over live bytes", valueFor("heap-relocate")(metric{"Scatter", "committed/live"}), atMost(1.3)},
		},
	}
}

func ageingSection() section {
	memory := []column{
		{"Mean", ageingMean},
		{"Peak", metric{"Ageing", "peak-rss/live"}},
		{"Mean after trimming", metric{"Ageing", "trimmed-rss/live"}},
	}
	return section{
		name: "ageing", budget: 52 * time.Second, rounds: steadyRounds, cgo: true,
		tables: []table{{"Ageing: RSS over live bytes", append(memory, column{"Time of the run", metric{"Ageing", "run-ns"}}), "ageing"}},
		targets: targetEach("Ageing, the best peer's RSS over that with Relocate", memory,
			func(m metric) figure { return overPeers(m.of("heap-relocate")) }, atLeast(1)),
	}
}

func liveSection() section {
	sizes := func(unit string) []column {
		return []column{{"100 MiB live", metric{"Live/live=100MiB", unit}}, {"1 GiB live", metric{"Live/live=1GiB", unit}}}
	}
	hot := sizes("hot-ns")
	return section{
		name: "live", budget: 45 * time.Second, rounds: steadyRounds, cgo: true,
		tables: []table{
			{"One full collection", sizes("gc-ns"), ""},
			{"Churn of 4,096 of the blocks", hot, ""},
			{"Churn of all the blocks", sizes("cold-ns"), ""},
		},
		targets: []target{{"Time per call with 1 GiB live over 100 MiB", ratio(hot[1].of("heap"), hot[0].of("heap")), atMost(1.2)}},
	}
}
