package main

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

// A table has a row for each contender with a result in any of its columns.
// Lower is better in all of them.
type table struct {
	title   string
	columns []column
	chart   string // name of the chart that draws it too, if any
}

type column struct {
	head string
	metric
}

func (t table) markdown(r *results) string {
	rows := [][]string{{t.title}, {"---"}}
	for _, c := range t.columns {
		rows[0], rows[1] = append(rows[0], c.head), append(rows[1], "---:")
	}
	impls := slices.Clone(r.impls)
	slices.SortStableFunc(impls, func(a, b string) int { return int(contenderFor(b).role - contenderFor(a).role) })
	for _, impl := range impls {
		var cells []string
		for _, c := range t.columns {
			cells = append(cells, c.cell(r, impl))
		}
		if strings.Join(cells, "") == "" {
			continue
		}
		who := contenderFor(impl)
		if who.role == reference {
			who.label = "*" + who.label + "*"
		}
		rows = append(rows, append([]string{who.label}, cells...))
	}
	var out strings.Builder
	writeRows(&out, rows)
	return out.String()
}

func (c column) cell(r *results, impl string) string {
	e, ok := r.summary(c.of(impl))
	if !ok {
		return ""
	}
	text := formatValue(e.center, c.unit)
	ranking := slices.DeleteFunc(r.ranking(c.metric), func(r reading) bool { return r.impl == clock })
	if impl != clock && e.center == ranking[0].center {
		text = "**" + text + "**"
	}
	if len(r.samples[c.of(impl)]) > 1 {
		text += fmt.Sprintf(" ±%.0f%%", 100*e.spread())
	}
	return text
}

func writeRows(out *strings.Builder, rows [][]string) {
	for _, row := range rows {
		out.WriteString("| " + strings.Join(row, " | ") + " |\n")
	}
}

func isTime(unit string) bool { return unit == "ns/op" || strings.HasSuffix(unit, "-ns") }

// formatValue writes v with a suffix chosen from the benchmark's unit.
func formatValue(v float64, unit string) string {
	switch {
	case isTime(unit):
		for _, suffix := range []string{" ns", " µs", " ms"} {
			if v < 999.5 {
				return formatNumber(v) + suffix
			}
			v /= 1000
		}
		return formatNumber(v) + " s"
	case strings.HasSuffix(unit, "-bytes"):
		return formatNumber(v/(1<<20)) + " MiB"
	case strings.HasSuffix(unit, "%peak"):
		return formatNumber(v) + "%"
	case strings.HasSuffix(unit, "/1000"):
		return formatNumber(v)
	default:
		return formatNumber(v) + "x"
	}
}

// formatNumber keeps three significant digits, but never more than two decimals.
func formatNumber(v float64) string {
	decimals := 2
	if math.Abs(v) >= 99.95 {
		decimals = 0
	} else if math.Abs(v) >= 9.995 {
		decimals = 1
	}
	return strconv.FormatFloat(v, 'f', decimals, 64)
}
