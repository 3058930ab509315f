//go:build !linux

package bench

// yieldThread does nothing here, so a waiting thread uses up its time slice.
func yieldThread() {}
