package torture

import (
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

// relocate has move relocate p's block, which is at a multiple of align, and checks the
// result against the contract of every form of Relocate.
func (m *Model) relocate(p *Payload, align int, move func() ([]byte, error)) {
	old, wasOffHeap := p.Data, m.Heap.Contains(p.Data)
	moved, err := move()
	must(err) // whatever memory there is
	expectShape(moved, len(old), align)
	expect(p.Starts(moved), "Relocate of %d bytes has wrong contents", len(old))
	p.Data = moved

	switch {
	case len(old) == 0:
	case m.Heap.DebugLevel() >= debug.Full:
		expect(mem.Addr(moved) != mem.Addr(old) || m.mayRefuse(), "Relocate left %d watched bytes in place", len(old))
	case !m.Heap.Contains(moved):
		expect(!wasOffHeap, "Relocate moved %d bytes to the Go heap", len(old))
		expect(!m.hasRoomFor(len(old)+align), "Relocate left %d bytes on the Go heap, though there is room", len(old))
	}
}

// hasRoomFor reports whether a heap with a Limit is sure to have n bytes off heap.
func (m *Model) hasRoomFor(n int) bool {
	const rounding = 256 << 10
	return !m.Shared && m.OSError == nil && m.Config.Limit-m.Heap.Stats().Committed > int64(n+n/8+rounding)
}

// relocateBlock relocates p's block, naming it by a prefix.
func (m *Model) relocateBlock(p *Payload, align, prefix int) {
	m.relocate(p, align, func() ([]byte, error) {
		length, capacity := min(prefix, len(p.Data)), min(prefix+1, len(p.Data))
		moved, err := m.Heap.Relocate(p.Data[:length:capacity])
		expectLike(moved, length, capacity)
		if capacity == 0 {
			return moved, err
		}
		return mem.Bytes(mem.Addr(moved), len(p.Data)), err
	})
}

func expectLike(moved []byte, length, capacity int) {
	expect(len(moved) == length && cap(moved) == capacity,
		"Relocate turned len %d, cap %d into len %d, cap %d", length, capacity, len(moved), cap(moved))
}
