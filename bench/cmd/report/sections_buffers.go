package main

import (
	"fmt"
	"slices"
	"time"
)

// The sections about large, aligned and growing blocks.

// A shape is one of the buffer workloads.
type shape struct {
	head, name string
	speed      float64 // the target, over mcache's
}

var (
	replaceMedium = shape{"Replace, 4 to 32 KiB", "replace-4KiB-32KiB", 1.2}
	replaceLarge  = shape{"Replace, 32 KiB to 1 MiB", "replace-32KiB-1MiB", 1}
	burst16       = shape{"Burst, 16 KiB", "burst-16KiB", 1.2}
	burst32       = shape{"Burst, 32 KiB", "burst-32KiB", 1.2}
	burst64       = shape{"Burst, 64 KiB", "burst-64KiB", 1}
	burst256      = shape{"Burst, 256 KiB", "burst-256KiB", 1}
	pipeline      = shape{"Pipeline", "pipeline", 1}

	ownShapes = []shape{replaceMedium, replaceLarge, burst16, burst32, burst64, burst256} // freed by their own goroutine
	allShapes = append(slices.Clip(ownShapes), pipeline)
)

func (s shape) time(mode string, goroutines int) metric {
	return timeOf(onGoroutines("Buffers/mem="+mode+"/work="+s.name, goroutines))
}

func (s shape) held(goroutines int) metric {
	return metric{onGoroutines("Held/work="+s.name, goroutines), "held-bytes"}
}

func (s shape) misses() metric { return metric{"Misses/work=" + s.name, "misses/1000"} }

func shapeColumns(shapes []shape, of func(shape) metric) (columns []column) {
	for _, s := range shapes {
		columns = append(columns, column{s.head, of(s)})
	}
	return columns
}

func buffersSection() section {
	sec := section{name: "buffers", budget: 75 * time.Second, rounds: briefRounds, cgo: true}
	for n := 1; n <= 2; n++ {
		raw := shapeColumns(allShapes, func(s shape) metric { return s.time("raw", n) })
		sec.tables = append(sec.tables, table{title: "Raw, " + goroutineNames[n], columns: raw})
		for _, s := range allShapes {
			claim := "Speed over mcache, " + goroutineNames[n] + ": " + s.head
			sec.targets = append(sec.targets, target{claim, speedOver("mcache")(s.time("raw", n)), atLeast(s.speed)})
		}
	}
	sec.tables[1].chart = "buffers"
	return sec
}

func zeroedSection() section {
	sec := section{name: "zeroed", budget: 55 * time.Second, rounds: briefRounds, cgo: true}
	for n := 1; n <= 2; n++ {
		columns := shapeColumns([]shape{replaceMedium, replaceLarge, burst64, pipeline}, func(s shape) metric { return s.time("zeroed", n) })
		sec.tables = append(sec.tables, table{title: "Zeroed, " + goroutineNames[n], columns: columns})
		sec.targets = append(sec.targets,
			target{"Speed over mcache, " + goroutineNames[n] + ": " + replaceLarge.head, speedOver("mcache")(replaceLarge.time("zeroed", n)), atLeast(1.05)})
	}
	sec.targets = append(sec.targets, target{"Speed over mcache: " + pipeline.head, speedOver("mcache")(pipeline.time("zeroed", 2)), atLeast(1)})
	return sec
}

func heldSection() section {
	sec := section{name: "held", budget: 5 * time.Second, rounds: steadyRounds}
	for n := 1; n <= 2; n++ {
		columns := shapeColumns(allShapes, func(s shape) metric { return s.held(n) })
		sec.tables = append(sec.tables, table{title: "Peak, " + goroutineNames[n], columns: columns})
		sec.targets = append(sec.targets, targetEach("Peak over mcache's, "+goroutineNames[n], columns, over("heap", "mcache"), atMost(1))...)
	}
	return sec
}

func missesSection() section {
	own := shapeColumns(slices.Concat([]shape{{head: "Pair, 64 B", name: "pair"}, {head: "Churn", name: "churn"}}, ownShapes), shape.misses)
	others := shapeColumns([]shape{{head: "Batch", name: "batch"}, pipeline}, shape.misses)
	return section{
		name: "misses", budget: 25 * time.Second, rounds: steadyRounds,
		tables: []table{{"Misses in 1,000 calls", slices.Concat(own, others), ""}},
		targets: append(targetEach("Misses in 1,000 calls, at worst", own, highest, bound{limit: 10}),
			target{"Misses in 1,000 calls, at worst: " + pipeline.head, highest(pipeline.misses()), bound{limit: 200}}),
	}
}

func alignedSection() section {
	columns := func(align int, unit string, sizes ...int) (columns []column) {
		for _, size := range sizes {
			head := fmt.Sprint(size, " B")
			if size%1024 == 0 {
				head = fmt.Sprint(size/1024, " KiB")
			}
			columns = append(columns, column{head, metric{fmt.Sprintf("Aligned/align=%d/size=%d", align, size), unit}})
		}
		return columns
	}
	lineSizes, pageSizes := []int{64, 256, 1000, 4 << 10, 64 << 10}, []int{4 << 10, 8 << 10, 16 << 10}
	line, page, space := columns(64, "ns/op", lineSizes...), columns(4096, "ns/op", pageSizes...), columns(4096, "committed/live", pageSizes...)
	return section{
		name: "aligned", budget: 14 * time.Second, rounds: briefRounds,
		tables: []table{
			{"Aligned to 64 B: time", line, ""},
			{"Aligned to 64 B: committed over live bytes", columns(64, "committed/live", lineSizes...), ""},
			{"Aligned to 4 KiB: time", page, ""},
			{"Aligned to 4 KiB: committed over live bytes", space, ""},
		},
		targets: slices.Concat(
			targetEach("Aligned to 64 B, time over Alloc's", line, over("heap-aligned", "heap"), atMost(1.5)),
			targetEach("Aligned to 4 KiB, time over Alloc's", page, over("heap-aligned", "heap"), atMost(1.5)),
			targetEach("Aligned to 4 KiB, committed over live bytes", space, valueFor("heap-aligned"), atMost(1.05))),
	}
}

func reallocSection() section {
	columns := func(what, unit string) []column {
		return []column{{"One buffer: " + what, metric{"Realloc/buffers=1", unit}}, {"16 buffers: " + what, metric{"Realloc/buffers=16", unit}}}
	}
	moved := columns("bytes moved, over the final size", "moved/final")
	return section{
		name: "realloc", budget: 12 * time.Second, rounds: slowRounds, cgo: true,
		tables:  []table{{"Growing to 16 MiB", slices.Concat(columns("time", "ns/op"), moved), ""}},
		targets: targetEach("Realloc", moved, valueFor("heap"), atMost(20)),
	}
}
