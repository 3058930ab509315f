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

// markdown returns nothing for a table with no results.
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
	if len(rows) == 2 {
		return ""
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
	if c.winner(r) == impl {
		text = "**" + text + "**"
	}
	switch {
	case e.rounds == 1:
		return text
	case e.spread() > widestShare:
		return fmt.Sprintf("%s (%s to %s)", text, formatValue(e.low, c.unit), formatValue(e.high, c.unit))
	default:
		return fmt.Sprintf("%s ±%.0f%%", text, 100*e.spread())
	}
}

// widestShare is the widest interval that is written with ±. A wider one is lopsided, so it gets its two ends.
const widestShare = 0.5

// winner returns the contender that beat every other by more than noise, if one did.
func (c column) winner(r *results) string {
	ranking := slices.DeleteFunc(r.ranking(c.metric), func(r reading) bool {
		return r.impl == clock || strings.HasSuffix(r.impl, nextSuffix)
	})
	if len(ranking) < 2 {
		return ""
	}
	for _, other := range ranking[1:] {
		if e, _ := r.ratio(c.of(other.impl), c.of(ranking[0].impl)); e.allows(1) || e.center < negligible {
			return ""
		}
	}
	return ranking[0].impl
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
	case unit == "B/entry":
		return formatNumber(v) + " B"
	case strings.HasSuffix(unit, "-allocs"):
		return fmt.Sprint(v)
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
