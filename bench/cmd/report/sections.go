package main

import (
	"fmt"
	"slices"
	"time"
)

// A section is a generated part of a page. Its benchmarks are run together,
// so each of its ratios compares figures from one run.
type section struct {
	name       string
	pkg        string        // the directory of its benchmarks, under bench; empty for bench itself
	flags      []string      // for its benchmarks
	onlyByName bool          // it is too long to run unless it is named
	noRepeats  bool          // a round is so long that the control at its ends says little
	budget     time.Duration // rounds are added while another fits in this
	rounds     int           // but no more than this
	benchtime  string        // empty for "1x": one pass, or 20 ms of a steady workload
	cgo        bool          // its benchmarks have C contenders
	tables     []table
	targets    []target
}

const (
	briefRounds  = 20 // many brief samples even out a machine whose speed drifts
	slowRounds   = 6  // the fewest that give a 95% interval
	steadyRounds = 3  // for memory and counts, which the machine's speed hardly moves
)

// sections are in the order in which they run. Those with long rounds are first,
// so that the others can use up the time that is left.
var sections = []section{
	mapAloneSection(), cacheMemorySection(), cacheFullSection(), mapReadSection(), cacheZipfSection(), mapLoadSection(), cacheHotSection(),
	sortedAloneSection(), sortedCallsSection(), sortedLargeSection(), sortedLargeCallsSection(),
	mapCollectorSection(), mapLargeSection(), mapLargeReadSection(), mapLargeLoadSection(), cacheLargeSection(),

	ageingSection(), rssSection(), missesSection(), heldSection(), liveSection(), bytesMapSection(), latencySection(),
	fillSection(), reallocSection(), containerSection(), batchSection(), buffersSection(), zeroedSection(), concurrentSection(), pairSection(),
	arenaSection(), alignedSection(), poolSection(), exhaustedSection(), debugSection(), churnSection(), accountSection(), limitSection(),
}

// workloads returns the benchmarks that the tables draw on.
func (s section) workloads() (names []string) {
	for _, t := range s.tables {
		for _, c := range t.columns {
			if !slices.Contains(names, c.workload) {
				names = append(names, c.workload)
			}
		}
	}
	return names
}

// onGoroutines returns the name of a workload's form for n goroutines.
func onGoroutines(workload string, n int) string { return fmt.Sprint(workload, "/goroutines=", n) }

// goroutineNames is indexed by the number of goroutines.
var goroutineNames = [...]string{1: "one goroutine", 2: "two goroutines"}

// eachGoroutines returns a column for one goroutine, and one for two.
func eachGoroutines(head string, of func(goroutines int) metric) []column {
	return []column{{head + ", " + goroutineNames[1], of(1)}, {head + ", " + goroutineNames[2], of(2)}}
}

// targetEach returns a target for each column, whose head ends the claim.
func targetEach(claim string, columns []column, of func(metric) figure, b bound) (targets []target) {
	for _, c := range columns {
		targets = append(targets, target{claim + ": " + c.head, of(c.metric), b})
	}
	return targets
}

// modes returns a benchmark's raw and zeroed columns.
func modes(head, benchmark string) []column {
	return []column{
		{head + ", raw", timeOf(benchmark + "/mem=raw")},
		{head + ", zeroed", timeOf(benchmark + "/mem=zeroed")},
	}
}
