package main

import (
	"fmt"
	"slices"
	"strings"
)

// A summary is a table that says in words how offheap did at some work.
type summary struct {
	name        string
	comparisons []comparison
	highlights  []highlight
}

// A highlight is a row of a summary.
type highlight struct {
	work    string
	section string
	ours    series
	peer    string // for againstPeer
}

// A comparison is a column of a summary.
type comparison struct {
	head string
	cell func(*results, highlight) string
}

// plainGo lists the contenders that need no library.
var plainGo = []string{"make", "new", "builtin", "mapptr", "mapval", "syncmap", "gob"}

var (
	againstGo = comparison{"Against plain Go", func(r *results, h highlight) string {
		return compare(r, h.ours, bestRival(r, h.ours, func(impl string) bool { return slices.Contains(plainGo, impl) }))
	}}
	againstNextGo = comparison{"The same, on " + nextLabel, func(r *results, h highlight) (cell string) {
		for _, impl := range plainGo {
			cell += compare(r, h.ours.of(h.ours.impl+nextSuffix), impl+nextSuffix)
		}
		return cell
	}}
	againstPeer = comparison{"Against the usual alternative", func(r *results, h highlight) string {
		return compareByName(r, h.ours, h.peer)
	}}
	againstBest = comparison{"Against the best library", func(r *results, h highlight) string {
		return compareByName(r, h.ours, bestRival(r, h.ours, func(impl string) bool {
			return !slices.Contains(plainGo, impl) && impl != "ristretto" // its Calloc is make
		}))
	}}
)

// bestRival returns the best of the peers that are eligible, or nothing.
func bestRival(r *results, ours series, eligible func(impl string) bool) string {
	_, rival, _ := r.toughest(ours, slices.DeleteFunc(r.peers(ours.metric), func(impl string) bool { return !eligible(impl) }))
	return rival
}

// markdown has a row for each highlight with a result in recorded, which is keyed by section.
func (s summary) markdown(recorded map[string]*results) string {
	rows := [][]string{{"Work", "offheap"}, {"---", "---:"}}
	for _, c := range s.comparisons {
		rows[0], rows[1] = append(rows[0], c.head), append(rows[1], "---")
	}
	for _, h := range s.highlights {
		r := recorded[h.section]
		e, ok := r.summary(h.ours)
		if !ok {
			continue
		}
		row := []string{h.work, formatValue(e.center, h.ours.unit)}
		for _, c := range s.comparisons {
			row = append(row, c.cell(r, h))
		}
		rows = append(rows, row)
	}
	if len(rows) == 2 {
		return "Not recorded.\n"
	}
	var out strings.Builder
	writeRows(&out, rows)
	return out.String()
}

// negligible is the ratio below which two contenders are level.
const negligible = 1.03

// widestRange is how many times its low end a range may reach, and still tell a reader something.
const widestRange = 4

// compare says in words how ours did against rival. A loss is bold.
func compare(r *results, ours series, rival string) string {
	e, ok := r.ratio(ours.of(rival), ours)
	better, worse := "smaller", "larger"
	if isTime(ours.unit) {
		better, worse = "faster", "slower"
	}
	isLevel := func(v float64) bool { return 1/negligible < v && v < negligible }
	switch {
	case !ok:
		return ""
	case e.rounds < fewestRounds:
		return "too few rounds"
	case e.allows(1) && e.high > widestRange*e.low:
		return "too noisy to tell"
	case e.allows(1) && !(isLevel(e.low) && isLevel(e.high)):
		return fmt.Sprintf("within noise, %s to %sx", formatNumber(e.low), formatNumber(e.high))
	case isLevel(e.center):
		return "level"
	case e.center > 1:
		return fmt.Sprintf("%sx %s", formatNumber(e.center), better)
	default:
		return fmt.Sprintf("**%sx %s**", formatNumber(1/e.center), worse)
	}
}

func compareByName(r *results, ours series, rival string) string {
	if text := compare(r, ours, rival); text != "" {
		return text + " (" + contenderFor(rival).label + ")"
	}
	return ""
}
