package main

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/rss"
	"github.com/offheap/offheap/internal/testkit/torture"
)

// gauges are the figures that must stay flat. Each may grow by a tenth and its
// noise. One that the system does not give reads as 0.
var gauges = [...]struct {
	name  string
	noise int64
	read  func([]*workload) int64
}{
	{"MiB RSS", 16, func([]*workload) int64 { n, _ := rss.Bytes(); return n / mib }},
	{"MiB committed", 16, func(loads []*workload) int64 {
		return total(loads, func(s offheap.Stats) int64 { return s.Committed }) / mib
	}},
	{"mappings", 16, func([]*workload) int64 { n, _ := torture.Mappings(); return int64(n) }},
	{"goroutines", 4, func([]*workload) int64 { return settledGoroutines() }},
}

// usage has a reading of each gauge.
type usage [len(gauges)]int64

func measure(loads []*workload) (u usage) {
	debug.FreeOSMemory() // closes dropped caches, and keeps Go's garbage out of the RSS
	for i, g := range gauges {
		u[i] = g.read(loads)
	}
	return u
}

// total adds up one figure of the heaps.
func total(loads []*workload, figure func(offheap.Stats) int64) (n int64) {
	for _, w := range loads {
		n += figure(w.heap.Stats())
	}
	return n
}

// settledGoroutines gives workers that are done a moment to exit.
func settledGoroutines() int64 {
	for range 100 {
		runtime.Gosched()
	}
	return int64(runtime.NumGoroutine())
}

func (u usage) max(v usage) usage {
	for i := range u {
		u[i] = max(u[i], v[i])
	}
	return u
}

func (u usage) String() string {
	var parts []string
	for i, g := range gauges {
		parts = append(parts, fmt.Sprint(u[i], " ", g.name))
	}
	return strings.Join(parts, ", ")
}

// checkFlat compares the lower quartile of the last third of the cycles with the
// median of the first third. A leak raises the floor; a spike does not.
func checkFlat(peaks []usage) (err error) {
	third := len(peaks) / 3
	for i, g := range gauges {
		var series []int64
		for _, u := range peaks {
			series = append(series, u[i])
		}
		early := slices.Sorted(slices.Values(series[:third]))[third/2]
		late := slices.Sorted(slices.Values(series[len(series)-third:]))[third/4]
		if late > early+early/10+g.noise {
			err = errors.Join(err, fmt.Errorf("usage grew from %d to %d %s", early, late, g.name))
		}
	}
	return err
}
