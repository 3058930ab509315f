//go:build !linux && !windows

package proc

func registerBarrier() bool { return false }
func osBarrier() bool       { return false }
