//go:build !linux

package monitor

import "os"

const canHoldParent = false

func newStream(bool) (r, w *os.File, err error) { return os.Pipe() }
