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

// runSections records new results for each section as it finishes. One that
// fails keeps its old results, and does not stop the rest.
func runSections(ctx context.Context, opts options, chosen []section, binaries []binary, docs docsDir) error {
	var failures []error
	start := time.Now()
	for i, end := range schedule(chosen, opts.time) {
		s, began := chosen[i], time.Now()
		plan := plan{most: s.rounds, deadline: start.Add(end)}
		flags := []string{"-test.benchtime=" + cmp.Or(s.benchtime, "1x")}
		if opts.smoke {
			plan.most, flags = 1, []string{"-test.benchtime=1x", "-test.short"}
		}
		if opts.rounds > 0 {
			plan.most, plan.deadline = opts.rounds, time.Time{}
		}

		var err error
		rounds, out := 0, newTranscript(ctx)
		for ; err == nil && plan.allows(rounds, began, time.Now()); rounds++ {
			err = runRound(ctx, out, s, binaries, flags)
		}
		if ctx.Err() != nil {
			return errors.Join(append(failures, ctx.Err())...)
		}
		if err == nil {
			err = writeFile(docs.resultsFile(s), []byte(out.String()))
		}
		outcome := fmt.Sprintf("%d rounds in %.1f s", rounds, time.Since(began).Seconds())
		if err != nil {
			outcome, failures = "failed", append(failures, err)
		}
		log.Printf("%6s  [%d/%d] %s: %s", time.Since(start).Round(time.Second), i+1, len(chosen), s.name, outcome)
	}
	return errors.Join(failures...)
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
func (p plan) allows(done int, began, now time.Time) bool {
	if done == 0 || p.deadline.IsZero() {
		return done < p.most
	}
	return done < p.most && !now.Add(now.Sub(began)/time.Duration(done)).After(p.deadline)
}

var goHeapResult = regexp.MustCompile(`/impl=(make|new)\b`)

// runRound runs every contender once. Rounds thus interleave them, and a slow
// spell of the machine costs each contender one sample and not one of them all.
func runRound(ctx context.Context, out *transcript, s section, binaries []binary, flags []string) error {
	for _, workload := range s.workloads() {
		var all string
		for _, bin := range binaries {
			if bin.tag != "" && !s.cgo || bin.next && !goHeapResult.MatchString(all) {
				continue
			}
			text, err := bin.run(ctx, workload, flags)
			if err != nil {
				return err
			}
			all += text
		}
		if !strings.Contains(all, "/impl=") {
			log.Printf("no results for %s", workload)
		}
		out.add(all)
	}
	return nil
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
