package debug

import (
	"fmt"

	"github.com/offheap/offheap/internal/monitor"
	"github.com/offheap/offheap/internal/trap"
)

// ReportCrashes adds a report to any crash on a guard page, which says where the
// block was allocated, freed and accessed. The report goes to standard error, after
// Go's traceback. The program still crashes, and OnFault is not called. Call
// ReportCrashes early in main. It covers every heap, including those that are
// already in use. Further calls return the same result as the first.
//
// It starts the executable a second time, as a monitor that ends when this process
// does. The monitor never gets past this package's initialization, so it runs
// neither main nor the initialization of any package that imports offheap.
// ReportCrashes waits up to ten seconds for it to start.
//
// It returns an error where the program cannot start itself: in a C library, in a
// plugin whose host does not import offheap, in WebAssembly and, except on Linux,
// once the executable has been replaced or deleted. Crashes then have no report.
//
// It uses [runtime/debug.SetCrashOutput], so it replaces any earlier crash output,
// and a later call of that function replaces it.
func ReportCrashes() error {
	if err := monitor.Start(); err != nil {
		return fmt.Errorf("offheap: starting the crash monitor: %w", err)
	}
	return nil
}

func init() { monitor.ServeIfMonitor(explain) }

func explain(f *monitor.Fault) string {
	misuse, detail := trap.Describe("an access", int(f.At-f.Addr), f.Name, f.IsFreed)
	kind := [...]Kind{trap.UseAfterFree: UseAfterFree, trap.Underflow: Underflow, trap.Overflow: Overflow}[misuse]
	return (&Report{Kind: kind, Detail: detail, Allocated: f.Allocated, Freed: f.Freed, Detected: f.Accessed}).Error()
}
