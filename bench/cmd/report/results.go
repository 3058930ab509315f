package main

import (
	"cmp"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"

	"golang.org/x/perf/benchfmt"
	"golang.org/x/perf/benchmath"
)

// A metric is one unit of one workload, such as "ns/op" of "Pair/mem=raw/size=64B".
type metric struct{ workload, unit string }

func timeOf(workload string) metric { return metric{workload, "ns/op"} }

// A series is the samples of a metric for one contender.
type series struct {
	metric
	impl string
}

func (m metric) of(impl string) series { return series{m, impl} }

// results are the recorded runs of one section.
type results struct {
	samples    map[series][]float64
	impls      []string // in order of first appearance
	conditions string
	tally      tally
}

func parseResults(r io.Reader, name string) (*results, error) {
	res := &results{samples: map[series][]float64{}}
	reader := benchfmt.NewReader(r, name)
	for reader.Scan() {
		switch record := reader.Result().(type) {
		case *benchfmt.SyntaxError:
			return nil, record
		case *benchfmt.Result:
			res.add(record)
		}
	}
	return res, reader.Err()
}

func (r *results) add(record *benchfmt.Result) {
	if record.Name.String() == tallyName {
		r.tally = parseTally(record)
		return
	}
	cores := record.GetConfig("cores")
	name := strings.TrimSuffix(record.Name.String(), "-"+cores)
	workload, impl, found := strings.Cut(name, "/impl=")
	if !found {
		return
	}
	if !slices.Contains(r.impls, impl) {
		r.impls = append(r.impls, impl)
	}
	for _, v := range record.Values {
		s, value := metric{workload, cmp.Or(v.OrigUnit, v.Unit)}.of(impl), v.Value
		if v.OrigUnit != "" {
			value = v.OrigValue
		}
		r.samples[s] = append(r.samples[s], value)
	}
	r.conditions = fmt.Sprintf("%s, %s cores, %s/%s, %s, %s", strings.TrimSpace(record.GetConfig("cpu")), cores,
		record.GetConfig("goos"), record.GetConfig("goarch"), record.GetConfig("go"), record.GetConfig("date"))
}

// rounds returns the most samples that any series has.
func (r *results) rounds() (n int) {
	for _, values := range r.samples {
		n = max(n, len(values))
	}
	return n
}

// An estimate is a value and the interval in which it probably lies.
type estimate struct {
	center, low, high float64
	rounds            int
}

// fewestRounds is the least from which a difference is told from noise.
const fewestRounds = 3

// allows reports whether the true value may well be v.
func (e estimate) allows(v float64) bool {
	return e.rounds < fewestRounds || e.low <= v && v <= e.high
}

func (r *results) summary(s series) (e estimate, ok bool) { return summarize(r.samples[s]) }

// ratio summarizes the ratios of each round. The samples of a round were taken
// close together, so a change in the machine's speed mostly cancels out.
func (r *results) ratio(over, under series) (e estimate, ok bool) {
	a, b := r.samples[over], r.samples[under]
	ratios := make([]float64, min(len(a), len(b)))
	for i := range ratios {
		ratios[i] = 1 // also of two zeros
		if a[i] != b[i] {
			ratios[i] = a[i] / b[i]
		}
	}
	if e, ok = summarize(ratios); fewestRounds <= len(ratios) && len(ratios) < slowRounds {
		e = e.widened(ratios)
	}
	return e, ok
}

// widened takes in Student's 95% interval for the logarithms of a few ratios. Their range alone
// is too narrow: one of two equal contenders wins all of three rounds one time in four.
func (e estimate) widened(ratios []float64) estimate {
	logs := make([]float64, len(ratios))
	for i, ratio := range ratios {
		if logs[i] = math.Log(ratio); math.IsInf(logs[i], 0) || math.IsNaN(logs[i]) {
			return e
		}
	}
	sum := benchmath.AssumeNormal.Summary(benchmath.NewSample(logs, &benchmath.DefaultThresholds), 0.95)
	e.low, e.high = min(e.low, math.Exp(sum.Lo)), max(e.high, math.Exp(sum.Hi))
	return e
}

// summarize is benchstat's summary: the median with a 95% confidence interval.
// Fewer than six values cannot give one, and get their range.
func summarize(values []float64) (e estimate, ok bool) {
	if len(values) == 0 {
		return estimate{}, false
	}
	sample := benchmath.NewSample(slices.Clone(values), &benchmath.DefaultThresholds)
	sum := benchmath.AssumeNothing.Summary(sample, 0.95)
	if math.IsInf(sum.Lo, 0) || math.IsInf(sum.Hi, 0) {
		return estimate{sum.Center, slices.Min(values), slices.Max(values), len(values)}, true
	}
	return estimate{sum.Center, sum.Lo, sum.Hi, len(values)}, true
}

// spread returns the further end of the interval as a share of the value.
func (e estimate) spread() float64 {
	if e.low == e.high {
		return 0
	}
	return max(e.high-e.center, e.center-e.low) / math.Abs(e.center)
}

// A reading is one contender's estimate of some metric.
type reading struct {
	impl string
	estimate
}

// ranking returns the readings of m, lowest first.
func (r *results) ranking(m metric) []reading {
	var readings []reading
	for _, impl := range r.impls {
		if e, ok := r.summary(m.of(impl)); ok {
			readings = append(readings, reading{impl, e})
		}
	}
	slices.SortStableFunc(readings, func(a, b reading) int { return cmp.Compare(a.center, b.center) })
	return readings
}

// peers returns the peers that have a reading of m.
func (r *results) peers(m metric) (impls []string) {
	for _, reading := range r.ranking(m) {
		if contenderFor(reading.impl).role == peer {
			impls = append(impls, reading.impl)
		}
	}
	return impls
}

// toughest returns the rival whose ratio to ours is least, and that ratio. It
// fails unless there are rivals and all were measured.
func (r *results) toughest(ours series, rivals []string) (least estimate, impl string, ok bool) {
	for _, rival := range rivals {
		e, ok := r.ratio(ours.of(rival), ours)
		if !ok {
			return estimate{}, "", false
		}
		if impl == "" || e.center < least.center {
			least, impl = e, rival
		}
	}
	return least, impl, impl != ""
}
