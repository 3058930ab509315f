//go:build !linux && !windows

package proc

import "errors"

func registerBarrier() bool { return false }
func callBarrier() error    { return errors.ErrUnsupported }
