//go:build !unix && !windows

package monitor

import (
	"errors"
	"io"
	"os"
)

// No monitor can be started here.

const canHoldParent = false

func newCrashStream(bool) (r, w *os.File, err error) { return nil, nil, errors.ErrUnsupported }
func passOn(*os.File, *os.ProcAttr) uintptr          { return 0 }
func settleIn(*os.File, bool) io.Reader              { return os.Stdin }
