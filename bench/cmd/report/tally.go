package main

import (
	"fmt"
	"strings"
	"time"

	"golang.org/x/perf/benchfmt"
)

// A tally says how the host treated a section. It counts the rounds of all its workloads.
type tally struct {
	kept, repeated int
	disturbed      int     // of those kept
	slowdown       float64 // of the control, around the median round that was kept
	yardstick      time.Duration
}

// tallyName is the benchmark under which a tally is recorded among the results.
const tallyName = "Control"

func (t tally) record() string {
	return fmt.Sprintf("Benchmark%s 1 %d kept %d repeated %d disturbed %.2f slowdown %d yardstick\n",
		tallyName, t.kept, t.repeated, t.disturbed, t.slowdown, t.yardstick.Nanoseconds())
}

func parseTally(record *benchfmt.Result) tally {
	value := func(unit string) float64 {
		v, _ := record.Value(unit)
		return v
	}
	return tally{int(value("kept")), int(value("repeated")), int(value("disturbed")), value("slowdown"), time.Duration(value("yardstick"))}
}

func (t tally) String() string {
	if t.kept == 0 {
		return "No control was run"
	}
	return fmt.Sprintf("Rounds of all workloads: %d kept, %d repeated, %d kept although disturbed", t.kept, t.repeated, t.disturbed)
}

// hostTable has the tally of each section that has been recorded.
func hostTable(recorded map[string]*results) string {
	rows := [][]string{
		{"Section", "Rounds kept", "Repeated", "Kept although disturbed", "The control's median slowdown", "Yardstick"},
		{"---", "---:", "---:", "---:", "---:", "---:"},
	}
	for _, s := range sections {
		if r := recorded[s.name]; r.tally.kept > 0 {
			t := r.tally
			rows = append(rows, []string{s.name, fmt.Sprint(t.kept), fmt.Sprint(t.repeated), fmt.Sprint(t.disturbed),
				formatNumber(t.slowdown) + "x", formatValue(float64(t.yardstick), "ns/op")})
		} else if r.rounds() > 0 {
			rows = append(rows, []string{s.name, "no control", "", "", "", ""})
		}
	}
	var out strings.Builder
	writeRows(&out, rows)
	return out.String()
}

// hostTotals adds up the tallies of all sections.
func hostTotals(recorded map[string]*results) string {
	var all tally
	var unchecked int
	for _, r := range recorded {
		all.kept += r.tally.kept
		all.repeated += r.tally.repeated
		all.disturbed += r.tally.disturbed
		if r.tally.kept == 0 && r.rounds() > 0 {
			unchecked++
		}
	}
	text := all.String() + "."
	if all.kept > 0 && unchecked > 0 {
		text += fmt.Sprintf(" That leaves out the sections that were recorded with no control, of which there are %d.", unchecked)
	}
	return text + "\n"
}
