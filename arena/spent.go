package arena

import (
	"errors"

	"github.com/offheap/offheap"
)

// A spentList holds heap blocks that an arena has let go of, until they are freed.
//
// Any call of the heap may run OnFault, which may panic or use the arena. So an
// operation first does all its bookkeeping, and frees this list last.
type spentList struct {
	blocks  [][]byte
	refunds *refund // due once the blocks are free; a chain, to keep what each Get allocates small
}

type refund struct {
	bill  bill
	bytes int
	next  *refund
}

// addChunks takes s.chunks[keep:] out of s.
func (l *spentList) addChunks(s *store, keep int) {
	for len(s.chunks) > keep {
		c := pop(&s.chunks)
		l.blocks = append(l.blocks, c.block)
		l.addRefund(s.bill, c.size())
	}
}

func (l *spentList) addRefund(b bill, bytes int) {
	if b.held != nil {
		l.refunds = &refund{b, bytes, l.refunds}
	}
}

// free gives the blocks back to h, and returns any damage that h found.
func (l *spentList) free(h *offheap.Heap) error {
	if len(l.blocks) == 0 && l.refunds == nil {
		return nil
	}
	return l.freeEach(h)
}

func (l *spentList) freeEach(h *offheap.Heap) error {
	// The loops leave work behind only if OnFault panics or ends the goroutine.
	defer func() { _ = l.free(h) }()
	var found []error
	for len(l.blocks) > 0 {
		if err := h.Free(pop(&l.blocks)); err != nil {
			found = append(found, err)
		}
	}
	for r := l.refunds; r != nil; r = l.refunds {
		l.refunds = r.next
		r.bill.refund(r.bytes)
	}
	l.blocks = emptied(l.blocks)
	return errors.Join(found...)
}
