// Package debug configures a heap's checks and describes what they find.
//
// Go's own tools cannot see into mapped memory, so a heap is its own sanitizer.
// Choose a [Level] in offheap.Config, or without rebuilding:
//
//	OFFHEAP_DEBUG=guard go test -count=1 ./...
//
// Each misuse becomes a [*Report], which the call that found it returns and the
// heap's OnFault is told of. At [Full] and [Guard], a heap with no OnFault writes it
// to standard error. An access that hits a guard page crashes the program at the
// guilty instruction, unless it runs under [Catch]. [ReportCrashes] adds a report to
// that crash.
//
// The file docs/debugging.md lists what each level finds, and what it does not.
package debug
