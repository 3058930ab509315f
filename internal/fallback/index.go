package fallback

import (
	"github.com/offheap/offheap/header"
	"github.com/offheap/offheap/internal/mem"
)

// A record is a block on the Go heap.
type record struct {
	data  []byte // keeps the block alive; it may grow to its capacity
	align int32
	state header.State
}

// An index finds records by address. It is a hash table with linear probing, which
// unlike a map shrinks as it empties.
//
//	minSlots <= len(slots), a power of two; 2*used <= len(slots)
type index struct {
	slots []record // nil until the first add
	used  int
}

const minSlots = 16

func hash(addr uintptr) uint32 { return uint32(uint64(addr) * 0x9e3779b97f4a7c15 >> 32) }

// slot returns where the record for addr is, or the empty slot where it would go.
func (x *index) slot(addr uintptr) int {
	mask := len(x.slots) - 1
	i := int(hash(addr)) & mask
	for x.slots[i].data != nil && mem.Addr(x.slots[i].data) != addr {
		i = (i + 1) & mask
	}
	return i
}

// find returns the record for addr, or nil. It is valid until the index changes.
func (x *index) find(addr uintptr) *record {
	if x.used > 0 {
		if r := &x.slots[x.slot(addr)]; r.data != nil {
			return r
		}
	}
	return nil
}

func (x *index) add(r record) {
	if x.used++; 2*x.used > len(x.slots) {
		x.resize(max(2*len(x.slots), minSlots))
	}
	x.slots[x.slot(mem.Addr(r.data))] = r
}

// remove takes out the record for addr, which must be there. Records that had been pushed
// past it move back.
func (x *index) remove(addr uintptr) {
	mask, hole := len(x.slots)-1, x.slot(addr)
	for i := (hole + 1) & mask; x.slots[i].data != nil; i = (i + 1) & mask {
		if home := int(hash(mem.Addr(x.slots[i].data))); (i-home)&mask >= (i-hole)&mask {
			x.slots[hole], hole = x.slots[i], i
		}
	}
	x.slots[hole] = record{}
	if x.used--; len(x.slots) > minSlots && 16*x.used < len(x.slots) {
		x.resize(len(x.slots) / 2)
	}
}

func (x *index) resize(n int) {
	old := x.slots
	x.slots = make([]record, n)
	for _, r := range old {
		if r.data != nil {
			x.slots[x.slot(mem.Addr(r.data))] = r
		}
	}
}
