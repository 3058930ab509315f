package arena

import (
	"errors"

	"github.com/offheap/offheap"
)

// A spentList holds heap blocks that an arena has let go of, until they are freed.
//
// Any call of the heap may run OnFault, which may panic or use the arena. So an
// operation first does all its bookkeeping, and frees this list last.
type spentList []spentBlock

// A spentBlock is a block, and the bytes that come off a bill once it is freed.
type spentBlock struct {
	block  []byte
	bill   bill
	charge int
}

func (s spentBlock) free(h *offheap.Heap) error {
	defer s.bill.refund(s.charge) // also if OnFault panics
	return h.Free(s.block)
}

// addChunks takes s.chunks[keep:] out of s.
func (l *spentList) addChunks(s *store, keep int) {
	for len(s.chunks) > keep {
		c := pop(&s.chunks)
		*l = append(*l, spentBlock{c.block, s.bill, c.size()})
	}
}

// free gives the blocks back to h, and returns any damage that h found.
func (l *spentList) free(h *offheap.Heap) error {
	if len(*l) == 0 {
		return nil
	}
	return l.freeEach(h)
}

func (l *spentList) freeEach(h *offheap.Heap) error {
	// The loop leaves blocks behind only if OnFault panics or ends the goroutine.
	defer func() { _ = l.free(h) }()
	var found []error
	for len(*l) > 0 {
		if err := pop((*[]spentBlock)(l)).free(h); err != nil {
			found = append(found, err)
		}
	}
	*l = emptied(*l)
	return errors.Join(found...)
}
