package bench

import (
	"bytes"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/perf/benchfmt"
)

// isolatedEnv marks a process that isolate started.
const isolatedEnv = "OFFHEAP_BENCH_ISOLATED"

func isIsolated() bool { return os.Getenv(isolatedEnv) != "" }

// isolatedResults has the metrics of each isolated benchmark that is under way.
var isolatedResults = map[*testing.B][]benchfmt.Value{}

// isolate runs b once in a process of its own, where no other contender has
// left memory or collector state behind, and reports that run's metrics as b's.
// It returns false in that process, which must then do the work:
//
//	if isolate(b) {
//		return
//	}
func isolate(b *testing.B) bool {
	b.Helper()
	if isIsolated() {
		return false
	}
	// The testing package calls a quick benchmark again with a larger b.N.
	values, done := isolatedResults[b]
	if !done {
		values = runIsolated(b)
		isolatedResults[b] = values
	}
	b.ReportMetric(0, "ns/op") // hides the time taken by the whole process
	for _, v := range values {
		if v.OrigUnit != "" {
			b.ReportMetric(v.OrigValue, v.OrigUnit)
		} else {
			b.ReportMetric(v.Value, v.Unit)
		}
	}
	return true
}

func runIsolated(b *testing.B) []benchfmt.Value {
	b.Helper()
	levels := strings.Split(b.Name(), "/")
	for i, level := range levels {
		levels[i] = "^" + regexp.QuoteMeta(level) + "$"
	}
	self, err := os.Executable()
	if err != nil {
		b.Fatal(err)
	}
	cmd := exec.CommandContext(b.Context(), self, "-test.run=^$", "-test.bench="+strings.Join(levels, "/"),
		"-test.benchtime=1x", "-test.short="+strconv.FormatBool(testing.Short()))
	cmd.Env = append(os.Environ(), isolatedEnv+"=1")
	out, err := cmd.CombinedOutput()
	if err != nil {
		b.Fatalf("isolated run: %v\n%s", err, out)
	}
	for reader := benchfmt.NewReader(bytes.NewReader(out), b.Name()); reader.Scan(); {
		if result, ok := reader.Result().(*benchfmt.Result); ok {
			return result.Values
		}
	}
	b.Skipf("isolated run gave no result:\n%s", out)
	return nil
}
