package monitor

import (
	"errors"
	"os"
	"sync/atomic"
	"time"
)

var (
	errUnresponsive = errors.New("it did not respond in time")
	errEnded        = errors.New("it ended as it started")
)

// A child is a monitor, as its parent sees it.
type child struct {
	process *os.Process
	journal *os.File
}

// await calls transfer, which reads or writes a pipe to c. If that takes longer than
// patience, it kills c, closes the pipe and returns errUnresponsive. A deadline on the
// pipe would be simpler, but Windows has none.
func (c *child) await(pipe *os.File, patience time.Duration, transfer func() error) error {
	var over atomic.Bool // set by the transfer or by the timer, whichever ends first
	timer := time.AfterFunc(patience/2, func() {
		// The wait is in two halves, so that a pause of this whole process, however
		// long, uses up only one.
		time.Sleep(patience / 2)
		if !over.Swap(true) {
			_, _ = c.process.Kill(), pipe.Close()
		}
	})
	defer timer.Stop()
	err := transfer()
	if over.Swap(true) {
		return errUnresponsive
	}
	return err
}

// dismiss ends c. It does not wait, since even a killed process can be stuck.
func (c *child) dismiss() {
	_, _ = c.process.Kill(), c.journal.Close() // either may have been done already
	go c.process.Wait()                        //nolint:errcheck // only so that it leaves no zombie
}
