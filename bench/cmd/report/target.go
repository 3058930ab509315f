package main

import (
	"fmt"
	"strings"
	"text/tabwriter"
)

// A target is a bound on a figure from one section's results. Targets are for
// those who work on offheap, so they go to the terminal and not to the page.
type target struct {
	claim  string
	figure figure
	bound  bound
}

// A figure computes an estimate, or reports that a result it needs is absent.
// The note says which case decided it, where several are considered.
type figure func(*results) (e estimate, note string, ok bool)

type bound struct {
	atLeast bool // otherwise at most
	limit   float64
	suffix  string
}

func atLeast(times float64) bound { return bound{true, times, "x"} }
func atMost(times float64) bound  { return bound{false, times, "x"} }

func (b bound) holds(v float64) bool {
	if b.atLeast {
		return v >= b.limit
	}
	return v <= b.limit
}

func (b bound) String() string {
	if b.atLeast {
		return fmt.Sprint("≥ ", b.limit, b.suffix)
	}
	return fmt.Sprint("≤ ", b.limit, b.suffix)
}

func valueOf(s series) figure {
	return func(r *results) (estimate, string, bool) {
		e, ok := r.summary(s)
		return e, "", ok
	}
}

// highest is the figure of whichever contender has the most of m.
func highest(m metric) figure {
	return func(r *results) (estimate, string, bool) {
		ranking := r.ranking(m)
		if len(ranking) == 0 {
			return estimate{}, "", false
		}
		last := ranking[len(ranking)-1]
		return last.estimate, contenderFor(last.impl).label, true
	}
}

func ratio(over, under series) figure {
	return func(r *results) (estimate, string, bool) {
		e, ok := r.ratio(over, under)
		return e, "", ok
	}
}

// speedup is how many times as fast impl is as other.
func speedup(m metric, impl, other string) figure { return ratio(m.of(other), m.of(impl)) }

// These make the figures of targetEach.
func valueFor(impl string) func(metric) figure {
	return func(m metric) figure { return valueOf(m.of(impl)) }
}

func over(impl, other string) func(metric) figure {
	return func(m metric) figure { return ratio(m.of(impl), m.of(other)) }
}

func speedOver(other string) func(metric) figure { return over(other, "heap") }

// overBestOf is the least speedup of impl over others, which must all have been measured.
func overBestOf(m metric, impl string, others ...string) figure {
	return func(r *results) (estimate, string, bool) {
		e, best, ok := r.toughest(m.of(impl), others)
		return e, contenderFor(best).label, ok
	}
}

// overPeers is how many times as good ours is as the best peer that was measured.
func overPeers(ours series) figure {
	return func(r *results) (estimate, string, bool) {
		return overBestOf(ours.metric, ours.impl, r.peers(ours.metric)...)(r)
	}
}

// overBestPeer is overPeers for the heap, in whichever of the columns that is least.
func overBestPeer(columns ...column) figure {
	return func(r *results) (least estimate, note string, ok bool) {
		for i, c := range columns {
			e, best, ok := overPeers(c.of("heap"))(r)
			if !ok {
				return estimate{}, "", false
			}
			if i == 0 || e.center < least.center {
				least, note = e, c.head+": "+best
			}
		}
		return least, note, true
	}
}

// A verdict is a target judged against results.
type verdict struct {
	target
	measured bool
	estimate
	note string
}

func (t target) judge(r *results) verdict {
	e, note, ok := t.figure(r)
	return verdict{t, ok, e, note}
}

func (v verdict) outcome() string {
	if !v.measured {
		return "not measured"
	}
	switch {
	case v.rounds < fewestRounds:
		return "too few rounds"
	case v.bound.holds(v.low) != v.bound.holds(v.high):
		return "within noise"
	case v.bound.holds(v.center):
		return "met"
	default:
		return "MISSED"
	}
}

// listVerdicts lays verdicts out for a terminal, one to a line.
func listVerdicts(verdicts []verdict) string {
	var out strings.Builder
	w := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	for _, v := range verdicts {
		var measured string
		if v.measured {
			measured = formatNumber(v.center) + v.bound.suffix
		}
		if v.note != "" {
			v.claim += " (" + v.note + ")"
		}
		fmt.Fprintf(w, "  %s\t%s\t%s\t%s\n", measured, v.bound, v.outcome(), v.claim)
	}
	_ = w.Flush() // a strings.Builder cannot fail
	return out.String()
}
