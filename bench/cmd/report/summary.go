package main

import (
	"fmt"
	"slices"
	"strings"
)

// A highlight is a row of the table that opens the page.
type highlight struct {
	work    string
	section string
	ours    series
	against string // what to compare with, in place of the best peer
}

var highlights = []highlight{
	{"A full collection, 1 GiB live", "live", metric{"Live/live=1GiB", "gc-ns"}.of("heap"), ""},
	{"A full collection, 5 million entries in a `BytesMap`", "bytesmap", metric{"BytesMapGC", "gc-ns"}.of("bytesmap"), ""},

	{"One 64 B block at a time, raw", "pair", pairTime("raw", "64B").of("heap"), ""},
	{"One 64 B block at a time, zeroed", "pair", pairTime("zeroed", "64B").of("heap"), ""},
	{"One 1 MiB block at a time, zeroed", "pair", pairTime("zeroed", "1MiB").of("heap"), ""},
	{"Small blocks replaced at random, raw", "churn", timeOf("Churn/mem=raw").of("heap"), ""},
	{"Small blocks replaced at random, zeroed", "churn", timeOf("Churn/mem=zeroed").of("heap"), ""},
	{"100,000 small blocks allocated, then freed, raw", "batch", timeOf("Batch/mem=raw").of("heap"), ""},
	{"Small blocks passed between workers, zeroed", "concurrent", timeOf("Larson/mem=zeroed").of("heap"), ""},
	{"Small blocks on 2,048 goroutines, zeroed", "concurrent", timeOf("Goroutines/mem=zeroed").of("heap"), ""},

	{"Buffers of 4 to 32 KiB replaced at random, raw", "buffers", replaceMedium.time("raw", 2).of("heap"), ""},
	{"Buffers of 4 to 32 KiB replaced at random, zeroed", "buffers", replaceMedium.time("zeroed", 2).of("heap"), ""},
	{"Buffers of 32 KiB to 1 MiB replaced at random, raw", "buffers", replaceLarge.time("raw", 2).of("heap"), ""},
	{"Buffers of 32 KiB to 1 MiB replaced at random, zeroed", "buffers", replaceLarge.time("zeroed", 2).of("heap"), ""},
	{"Bursts of 16 KiB buffers, raw", "buffers", burst16.time("raw", 2).of("heap"), ""},
	{"Bursts of 256 KiB buffers, raw", "buffers", burst256.time("raw", 2).of("heap"), ""},
	{"A pipeline of buffers, raw", "buffers", pipeline.time("raw", 2).of("heap"), ""},
	{"A pipeline of buffers, zeroed", "buffers", pipeline.time("zeroed", 2).of("heap"), ""},

	{"A heap at its `Limit`, evicting", "limit", limitTime(2).of("heap-full"), "heap-room"},
	{"A heap that stays in fallback", "exhausted", exhaustedTime("churn", 2).of("heap"), ""},
	{"Filling 1 GiB", "fill", filling("1GiB", 1, "fill-ns").of("heap"), ""},
	{"Growing a buffer to 16 MiB by `Realloc`", "realloc", timeOf("Realloc/buffers=1").of("heap"), ""},
	{"p99.9 of an allocation, in steady state", "latency", metric{"Latency", "alloc-p99.9-ns"}.of("heap"), ""},
	{"p50 of a free of a cold block", "latency", metric{"Latency", "free-p50-ns"}.of("heap"), ""},
	{"A 64 B block from an `Arena`, zeroed", "arenas", timeOf("ArenaAlloc").of("arena"), "ristretto"},
	{"A 64 B object from a `Pool`", "pools", poolTime(1, 2).of("pool"), "syncpool"},

	{"Memory held for buffers of 4 to 32 KiB", "held", replaceMedium.held(2).of("heap"), ""},
	{"Memory held for buffers of 32 KiB to 1 MiB", "held", replaceLarge.held(2).of("heap"), ""},
	{"Memory held for bursts of 16 KiB buffers", "held", burst16.held(2).of("heap"), ""},
	{"Memory held for the pipeline", "held", pipeline.held(2).of("heap"), ""},
	{"RSS over live bytes, newly filled", "rss", metric{"RSS", "filled-rss/live"}.of("heap"), ""},
	{"RSS over live bytes, 85% freed at random", "rss", scatterTrimmed.of("heap"), ""},
	{"The same, with `Relocate`", "rss", scatterTrimmed.of("heap-relocate"), ""},
	{"RSS over live bytes, as sizes shift", "ageing", ageingMean.of("heap"), ""},
	{"The same, with `Relocate`", "ageing", ageingMean.of("heap-relocate"), ""},
}

// goHeap lists the contenders that are plain Go.
var goHeap = []string{"make", "new", "builtin"}

// summaryTable has a row for each highlight with a result in recorded, which is keyed by section.
func summaryTable(of []highlight, recorded map[string]*results) string {
	rows := [][]string{
		{"Work", "offheap", "Against the Go heap", "The same, on " + nextLabel, "Against the best alternative"},
		{"---", "---:", "---", "---", "---"},
	}
	for _, h := range of {
		if row := h.row(recorded[h.section]); row != nil {
			rows = append(rows, row)
		}
	}
	var out strings.Builder
	writeRows(&out, rows)
	return out.String()
}

func (h highlight) row(r *results) []string {
	e, ok := r.summary(h.ours)
	if !ok {
		return nil
	}
	var plain, next, best string
	for _, impl := range goHeap {
		plain += compare(r, h.ours, impl)
		next += compare(r, h.ours.of(h.ours.impl+nextSuffix), impl+nextSuffix)
	}
	rival := h.against
	if rival == "" {
		others := slices.DeleteFunc(r.peers(h.ours.metric), func(impl string) bool {
			return slices.Contains(goHeap, impl) || impl == "ristretto" // its Calloc is make
		})
		_, rival, _ = r.toughest(h.ours, others)
	}
	if best = compare(r, h.ours, rival); best != "" {
		best += " (" + contenderFor(rival).label + ")"
	}
	return []string{h.work, formatValue(e.center, h.ours.unit), plain, next, best}
}

// compare says in words how ours did against rival. A loss is bold.
func compare(r *results, ours series, rival string) string {
	const negligible = 1.03
	e, ok := r.ratio(ours.of(rival), ours)
	better, worse := "smaller", "larger"
	if isTime(ours.unit) {
		better, worse = "faster", "slower"
	}
	switch {
	case !ok:
		return ""
	case 1/negligible < e.center && e.center < negligible:
		return "level"
	}
	var doubt string
	if e.low < 1 && 1 < e.high {
		doubt = ", within noise"
	}
	if e.center > 1 {
		return fmt.Sprintf("%sx %s%s", formatNumber(e.center), better, doubt)
	}
	return fmt.Sprintf("**%sx %s**%s", formatNumber(1/e.center), worse, doubt)
}
