package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"
)

// A runner records sections.
type runner struct {
	opts     options
	control  *control
	binaries map[string][]binary // by package
	docs     docsDir
}

// runSections records new results for each section as it finishes. One that
// fails keeps its old results, and does not stop the rest.
func (r runner) runSections(ctx context.Context, chosen []section) error {
	var failures []error
	var repeating time.Duration // is not charged to the budgets
	start := time.Now()
	for i, end := range schedule(chosen, time.Duration(float64(r.opts.time)/(1+r.opts.repeats))) {
		s, began := chosen[i], time.Now()
		rec := newRecording(r.control, s.workloads(), func(workload string) (string, error) { return r.runRound(ctx, s, workload) })

		var err error
		rounds, plan := 0, r.plan(s, start.Add(end+repeating))
		for ; err == nil && plan.allows(rounds, began, time.Now()); rounds++ {
			err = rec.addRound()
		}
		if ended := time.Now(); err == nil && !s.noRepeats {
			err = rec.repeatDisturbed(int(r.opts.repeats * float64(rounds)))
			repeating += time.Since(ended)
		}
		if ctx.Err() != nil {
			return errors.Join(append(failures, ctx.Err())...)
		}
		outcome := "failed"
		if err == nil {
			out := newTranscript(ctx)
			outcome = fmt.Sprintf("%d rounds in %.1f s. %s.", rounds, time.Since(began).Seconds(), rec.writeTo(out))
			err = writeFile(r.docs.resultsFile(s), []byte(out.String()))
		}
		failures = append(failures, err)
		log.Printf("%6s  [%d/%d] %s: %s", time.Since(start).Round(time.Second), i+1, len(chosen), s.name, outcome)
	}
	return errors.Join(failures...)
}

func (r runner) plan(s section, deadline time.Time) plan {
	switch {
	case r.opts.rounds > 0:
		return plan{most: r.opts.rounds}
	case r.opts.smoke:
		return plan{most: 1}
	default:
		return plan{most: s.rounds, deadline: deadline}
	}
}

// schedule returns how long after the start each section should end, so that
// what one saves or overruns passes to the next. Their budgets are scaled to
// total, unless that is 0.
func schedule(chosen []section, total time.Duration) []time.Duration {
	var sum time.Duration
	ends := make([]time.Duration, len(chosen))
	for i, s := range chosen {
		sum += s.budget
		ends[i] = sum
	}
	if total > 0 {
		for i, end := range ends {
			ends[i] = time.Duration(float64(end) / float64(sum) * float64(total))
		}
	}
	return ends
}

// A plan decides how many rounds a section gets. It looks only at the clock,
// never at the results.
type plan struct {
	most     int
	deadline time.Time // zero for none
}

// allows reports whether to start another round, when done of them have run since began.
// However late it is, a section gets enough rounds to tell a difference from noise.
func (p plan) allows(done int, began, now time.Time) bool {
	if done < fewestRounds || p.deadline.IsZero() {
		return done < p.most
	}
	return done < p.most && !now.Add(now.Sub(began)/time.Duration(done)).After(p.deadline)
}

var goHeapResult = regexp.MustCompile(`/impl=(make|new)\b`)

// runRound runs a workload once for every contender.
func (r runner) runRound(ctx context.Context, s section, workload string) (output string, err error) {
	flags := []string{"-test.benchtime=" + cmp.Or(s.benchtime, "1x")}
	if r.opts.smoke {
		flags = []string{"-test.benchtime=1x", "-test.short"}
	}
	for _, bin := range r.binaries[s.pkg] {
		if bin.tag != "" && !s.cgo || bin.next && !goHeapResult.MatchString(output) {
			continue
		}
		text, err := bin.run(ctx, workload, append(flags, s.flags...))
		if err != nil {
			return "", err
		}
		output += text
	}
	if !strings.Contains(output, "/impl=") {
		log.Printf("no results for %s", workload)
	}
	return output, nil
}

// A transcript is the output of many benchmark runs, in the benchmark format.
type transcript struct{ config, results []string }

// newTranscript starts with the conditions that the benchmarks do not print themselves.
func newTranscript(ctx context.Context) *transcript {
	version := "unknown"
	if out, err := exec.CommandContext(ctx, "go", "env", "GOVERSION").Output(); err == nil {
		version = strings.TrimSpace(string(out))
	}
	return &transcript{config: []string{
		"date: " + time.Now().UTC().Format(time.DateOnly) + "\n",
		"go: " + version + "\n",
		fmt.Sprintln("cores:", runtime.GOMAXPROCS(0)),
	}}
}

var configLine = regexp.MustCompile(`^[a-z]+: `)

// add keeps output's results, and each configuration line once.
func (t *transcript) add(output string) {
	for line := range strings.Lines(output) {
		if strings.HasPrefix(line, "Benchmark") && strings.Contains(line, "/impl=") {
			t.results = append(t.results, line)
		} else if configLine.MatchString(line) && !slices.Contains(t.config, line) {
			t.config = append(t.config, line)
		}
	}
}

func (t *transcript) String() string { return strings.Join(slices.Concat(t.config, t.results), "") }
