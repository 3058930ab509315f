package offheaptest

import (
	"errors"
	"flag"
	"fmt"
	"os"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// Check runs a package's tests, and then checks a heap that they all share, such as
// one in a package variable. It returns the exit code for TestMain:
//
//	func TestMain(m *testing.M) {
//		os.Exit(offheaptest.Check(heap, m.Run))
//	}
//
// If the tests fail, Check returns their code. Otherwise it returns 1 if the heap
// has found any misuse, is damaged, or has more live blocks than before, and prints
// the reports to standard error. If something outlives the tests on purpose, such
// as an arena pool, pass a function that calls m.Run and then closes it. The heap
// stays open.
//
// The heap keeps its own debug level, so set OFFHEAP_DEBUG to find more. At
// [debug.Full] and [debug.Guard], the report of a leak says where its blocks came
// from. At [debug.Sampled] and [debug.Guard], Check calls [debug.ReportCrashes].
func Check(h *offheap.Heap, run func() int) int {
	reportCrashes(h)
	before := liveIn(h)
	code := run()
	noteLevelVariable()

	problems := append(misuseOf(h), leaksOf(before, liveIn(h))...)
	for _, problem := range problems {
		fmt.Fprintln(os.Stderr, "offheaptest:", problem)
	}
	if code == 0 && len(problems) > 0 {
		return 1
	}
	return code
}

// misuseOf looks for damage, and returns all the faults that h remembers.
func misuseOf(h *offheap.Heap) (problems []error) {
	// Trim goes first, or Verify would report the same freed block again.
	for _, step := range []func() error{h.Trim, h.Verify} {
		if err := step(); isUntold(err) {
			problems = append(problems, err)
		}
	}
	recent := h.RecentFaults()
	if earlier := h.Stats().Faults - int64(len(recent)); earlier > 0 {
		problems = append(problems, fmt.Errorf("%d earlier misuses are not shown", earlier))
	}
	for _, report := range recent {
		problems = append(problems, report)
	}
	return problems
}

// isUntold reports whether err is a failure that the heap has not counted as a fault.
func isUntold(err error) bool {
	_, told := errors.AsType[*debug.Report](err)
	return err != nil && !told && !errors.Is(err, offheap.ErrClosed)
}

// liveIn returns h's live blocks by call site, or where not all sites are known, as
// one site without a stack.
func liveIn(h *offheap.Heap) []debug.Site {
	if h.DebugLevel() >= debug.Full {
		return h.Sites()
	}
	stats := h.Stats()
	return []debug.Site{{Blocks: stats.LiveBlocks, Bytes: stats.LiveBytes}}
}

// leaksOf reports the sites that have gained blocks, if there are more in all.
func leaksOf(before, after []debug.Site) []error {
	var gained int64
	old := map[string]debug.Site{}
	for _, site := range before {
		old[site.Stack.String()] = site
		gained -= site.Blocks
	}
	report := &debug.Report{Kind: debug.Leak}
	for _, site := range after {
		gained += site.Blocks
		if was := old[site.Stack.String()]; site.Blocks > was.Blocks && len(site.Stack) > 0 {
			report.Sites = append(report.Sites, debug.Site{Stack: site.Stack, Blocks: site.Blocks - was.Blocks, Bytes: site.Bytes - was.Bytes})
		}
	}
	if gained <= 0 {
		return nil
	}
	report.Detail = fmt.Sprintf("the tests raised the number of live blocks by %d", gained)
	if len(report.Sites) == 0 {
		report.Detail += "; run them with OFFHEAP_DEBUG=full to see where"
	}
	return []error{report}
}

// noteLevelVariable makes go test's cached result depend on OFFHEAP_DEBUG. The go
// command learns from a log which variables a test reads, but that is open only
// during m.Run, and a shared heap is made before. A log that it cannot parse is
// not cached at all, so a change of format does no harm.
func noteLevelVariable() {
	name := flag.Lookup("test.testlogfile")
	if name == nil {
		return
	}
	if log, err := os.OpenFile(name.Value.String(), os.O_WRONLY|os.O_APPEND, 0); err == nil {
		_, _ = log.WriteString("getenv OFFHEAP_DEBUG\n") // at worst the result is cached as before
		_ = log.Close()
	}
}
