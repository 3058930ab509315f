package debug

import (
	"fmt"

	"github.com/offheap/offheap/internal/monitor"
	"github.com/offheap/offheap/internal/trap"
)

// ReportCrashes makes a fault on a guard page end in a full report on standard
// error, even outside [Catch]. The program still crashes, and no OnFault is told.
// Call it early in main. It covers every heap, also those that are already in use,
// and further calls return what the first did.
//
// It starts the executable a second time, as a monitor that ends when this process
// does. The monitor stops in this package's initialization, so it runs neither main
// nor the initialization of any package that imports offheap. The call waits up to ten
// seconds for it to get that far.
//
// It runs no other program. So it fails in a C library, in a plugin whose host does not
// import offheap, and, except on Linux, once the executable has been replaced or deleted.
//
// It uses [runtime/debug.SetCrashOutput], of which a process has only one. If it
// fails, as it does where no process can be started, crashes look as they did.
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
