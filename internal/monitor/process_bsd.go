//go:build unix && !linux

package monitor

import (
	"io"
	"os"
)

const canHoldParent = false

// maxDescriptors bounds the search for inherited descriptors, of which not all of these
// systems have a list.
const maxDescriptors = 1 << 16

func newCrashStream(bool) (r, w *os.File, err error) { return newLossyPipe() }

// settleIn prepares the monitor's process, and returns the journal.
func settleIn(*os.File, bool) io.Reader {
	for fd := range maxDescriptors {
		closeIfInherited(fd)
	}
	return os.Stdin
}
