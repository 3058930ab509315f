// Package debug configures a heap's checks and describes what they find.
//
// Go's own tools cannot see into off-heap memory, so a heap checks its blocks
// itself. To find a use after free or an overflow, choose a [Level] in
// offheap.Config, or set one without rebuilding:
//
//	OFFHEAP_DEBUG=guard go test -count=1 ./...
//
// At that level, a bad access crashes the program at the line that made it. Call
// [ReportCrashes] first to learn where the block was allocated and freed, or use
// [Catch] to get an error instead of a crash. Package offheaptest sets up a heap
// for a test.
//
// The call that finds any other misuse returns a [*Report], and passes it to the
// heap's OnFault. At Full and Guard, a heap with no OnFault prints it to standard
// error.
//
// The file docs/debugging.md lists what each level finds, and what it does not.
package debug
