// Package silence has the comment that silences a finding.
package silence

import (
	"github.com/offheap/offheap"
)

func silenced(h *offheap.Heap, b []byte) {
	h.Free(b)
	h.Free(b) //offheapvet:ignore this line only
	h.Free(b) // want `freed twice`

	//offheapvet:ignore the next line of code only,
	// whatever else the comment says.
	h.Free(b)
	h.Free(b) // want `freed twice`

	h.Free(b) //nolint:errcheck //offheapvet:ignore after another directive
	h.Free(b) //offheapvet:ignored // want `freed twice`
}
