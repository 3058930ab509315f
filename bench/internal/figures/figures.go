// Package figures is for a benchmark whose contenders take turns in one process. It reports
// their results under the names that cmd/report reads.
package figures

import (
	"maps"
	"slices"
	"testing"
)

// A Table holds samples by contender, then by unit. The report shows a unit that ends in
// "-ns" as a time, and one that ends in "-bytes" in MiB.
type Table map[string]map[string][]float64

// Add records one sample.
func (t Table) Add(contender, unit string, v float64) {
	if t[contender] == nil {
		t[contender] = map[string][]float64{}
	}
	t[contender][unit] = append(t[contender][unit], v)
}

// Report gives b a sub-benchmark "impl=contender" for each contender, with the median of each unit.
func (t Table) Report(b *testing.B) {
	for _, contender := range slices.Sorted(maps.Keys(t)) {
		b.Run("impl="+contender, func(b *testing.B) {
			b.ReportMetric(0, "ns/op") // hides the time of this function
			for unit, samples := range t[contender] {
				b.ReportMetric(slices.Sorted(slices.Values(samples))[len(samples)/2], unit)
			}
		})
	}
}
