package arena

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/mem"
)

const (
	defaultChunkSize = 16 << 10
	defaultRetain    = 1 << 20
)

// Config sizes an arena. The zero Config gives an arena that grows as needed, which
// suits most requests.
type Config struct {
	// Capacity, if not zero, fixes the arena's size. New takes that many bytes
	// from the heap, the arena keeps them until Close, and a request that does
	// not fit gets ErrExhausted. ChunkSize and Retain are then unused.
	Capacity int

	// ChunkSize is the size of the first chunk of an arena that grows. Zero
	// means 16 KiB.
	ChunkSize int

	// Retain is the most bytes of chunks that Reset keeps for reuse, though it always
	// keeps the first chunk. Zero means 1 MiB. If it is negative, Reset keeps only the
	// first chunk.
	Retain int

	// Account, if not nil, is charged for all the memory that the arena holds, used or
	// not. It must belong to the arena's heap, and be closed after the arena. If it
	// has no room, the error is an [*offheap.LimitError].
	//
	// An arena with a Capacity is charged that amount at the start and nothing more,
	// so the account's other users cannot make it fail later.
	Account *offheap.Account
}

// resolve checks c for use on h, and fills in its defaults.
func (c Config) resolve(h *offheap.Heap) (Config, error) {
	switch {
	case h == nil:
		return c, errors.New("offheap: an arena needs a heap, and was given nil")
	case c.Account != nil && bridge.Account(c.Account).Heap() != bridge.Heap(h):
		return c, errors.New("offheap: an arena's Account must be one of its own heap")
	case c.Capacity < 0 || c.Capacity > mem.MaxSize:
		return c, fmt.Errorf("%w: arena Capacity of %d bytes", offheap.ErrSize, c.Capacity)
	case c.ChunkSize < 0 || c.ChunkSize > mem.MaxSize:
		return c, fmt.Errorf("%w: arena ChunkSize of %d bytes", offheap.ErrSize, c.ChunkSize)
	}
	c.ChunkSize = mem.RoundUp(cmp.Or(c.ChunkSize, defaultChunkSize), minAlign)
	c.Retain = min(max(cmp.Or(c.Retain, defaultRetain), 0), mem.MaxSize)
	return c, nil
}
