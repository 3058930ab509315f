package main

import (
	"fmt"
	"slices"
	"time"
)

// The sections about kv.SortedMap.

func sortedCall(peers, call string, goroutines int) metric {
	return metric{"SortedCalls/peers=" + peers, fmt.Sprintf("%s-on-%d-ns", call, goroutines)}
}

func sortedCallsTable(title, peers string) table {
	calls := func(head, call string) []column {
		return eachGoroutines(head, func(n int) metric { return sortedCall(peers, call, n) })
	}
	return table{title, slices.Concat(calls("View", "view"), calls("Scan", "scan"), calls("Half writes", "mixed")), ""}
}

func sortedCallsTables(btrees string) []table {
	return []table{sortedCallsTable("Records", btrees), sortedCallsTable("Values of 120 bytes", "skl")}
}

func sortedAloneTable(title string) table {
	return table{title, []column{
		{"Memory in use", metric{"SortedAlone", "held-bytes"}},
		{"A full garbage collection", metric{"SortedAlone", "gc-ns"}},
		{"Filling, for an entry", metric{"SortedAlone", "fill-ns"}},
	}, ""}
}

func sortedCallsSection() section {
	return section{name: "sorted-calls", pkg: "kvmap", budget: 2 * time.Minute, rounds: slowRounds, tables: sortedCallsTables("btrees")}
}

func sortedAloneSection() section {
	return section{
		name: "sorted-alone", pkg: "kvmap", budget: 2 * time.Minute, rounds: steadyRounds, noRepeats: true,
		tables: []table{sortedAloneTable("1 million entries")},
	}
}

func sortedLargeSection() section {
	s := atTenMillion("sorted-10m", "kvmap", sortedAloneTable("10 million entries"))
	s.flags = append(s.flags, "-test.skip=SortedAlone/impl=.*val")
	return s
}

func sortedLargeCallsSection() section {
	return atTenMillion("sorted-10m-calls", "kvmap", sortedCallsTables("pointers")...)
}
