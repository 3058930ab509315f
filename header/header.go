// Package header defines the 16 bytes that precede every slab block:
//
//	 0               8       10      12              16
//	+---------------+-------+-------+---------------+----------
//	|     link      |  id   | size  |      tag      | payload
//	+---------------+-------+-------+---------------+----------
//
// The link chains free blocks. It lies outside the payload, so a late write to
// a freed block cannot break a list. The id is the block's index in its slab,
// and size is the length that was requested. The tag holds the block's [State],
// sealed with the other fields, the header's own address and a secret [Key]:
//
//	tag = state + (id, size) + high32((address ^ link ^ key) * key)
//
// So damage to any field shows, and neither user data nor a header copied from
// elsewhere passes for a given state, except by a chance of about 1 in 2³².
// The seal guards against accidents; it is not cryptography.
//
// This package is a building block of package offheap, which is what programs
// normally use.
package header

import (
	"math/rand/v2"
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
)

// Size is the size of a header in bytes, and the alignment of every payload.
const Size = 16

// A Key is the secret that seals one heap's headers.
type Key uint64

// NewKey returns a random key.
func NewKey() Key { return Key(rand.Uint64() | 1) }

// A Header is the 16 bytes before a block. Get a pointer to one with [Of], and do
// not copy it, because its tag depends on its address.
type Header struct {
	link uint64
	meta uint32 // size<<16 | id
	tag  uint32
}

// Of returns the header of the block whose payload starts at addr. The 16 bytes
// before addr must be readable memory that is not on a goroutine's stack.
func Of(addr uintptr) *Header { return (*Header)(mem.Pointer(addr - Size)) }

// ID returns the block's index in its slab.
func (h *Header) ID() int { return int(uint16(h.meta)) }

// Len returns the size that was last requested for the block.
func (h *Header) Len() int { return int(h.meta >> 16) }

// Link returns the payload address of the next free block, or 0. It means
// nothing unless the state is [Free].
func (h *Header) Link() uintptr { return uintptr(h.link) }

// State returns the block's state. If the header is damaged, [State.Valid] is false
// for the result.
func (h *Header) State(k Key) State { return State(h.tag - h.meta - h.seal(k, h.link)) }

// Init writes a whole header, with no link and a size of 0.
func (h *Header) Init(k Key, id int, s State) {
	h.link = 0
	h.meta = uint32(uint16(id))
	h.tag = uint32(s) + h.meta + h.seal(k, 0)
}

// Claim changes the block's state, and sets its size to n, which must be under
// 65,536. The caller must know that the current state is from.
func (h *Header) Claim(from, to State, n int) {
	meta := uint32(n)<<16 | h.meta&0xffff
	h.tag = h.tag - h.meta + meta + uint32(to-from)
	h.meta = meta
}

// Mark is like [Header.Claim], but leaves the size as it is.
func (h *Header) Mark(from, to State) { h.tag += uint32(to - from) }

// Release marks the block [Free] and links it to the block at next.
func (h *Header) Release(k Key, next uintptr) {
	h.tag = uint32(Free) + h.meta + h.seal(k, uint64(next))
	h.link = uint64(next)
}

func (h *Header) seal(k Key, link uint64) uint32 {
	// The address is only hashed, never turned back into a pointer. The key is in
	// both factors, or a link equal to the address would cancel it out.
	return uint32((uint64(uintptr(unsafe.Pointer(h))) ^ link ^ uint64(k)) * uint64(k) >> 32)
}
