package container

import (
	"encoding/binary"
	"fmt"
	"math/bits"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

const (
	maxHeader = 2 * binary.MaxVarintLen64
	looseBit  = 1 // free in the address of every record
)

// A record is the address of a header, a key and a value that lie end to end. The
// header is the two lengths, as varints. A record is packed into a page with others
// of its size, or else is loose: it has a block to itself, and looseBit set.
//
// An Allocator keeps a block alive until it is freed, so an address is enough.
type record uintptr

// recordSize returns the bytes needed for a key and a value of these lengths.
func recordSize(keyLen, valueLen int) (int, error) {
	if valueLen > mem.MaxSize-maxHeader-keyLen {
		return 0, fmt.Errorf("%w: a key of %d bytes with a value of %d", offheap.ErrSize, keyLen, valueLen)
	}
	return varintLen(keyLen) + varintLen(valueLen) + keyLen + valueLen, nil
}

func varintLen(n int) int { return (bits.Len(uint(n|1)) + 6) / 7 }

func looseRecord(block []byte) record { return record(mem.Addr(block)) | looseBit }

func (r record) loose() bool   { return r&looseBit != 0 }
func (r record) addr() uintptr { return uintptr(r &^ looseBit) }

// layout returns the offsets of the key, of the value and of the record's end.
func (r record) layout() (key, value, end int) {
	keyLen, next := r.varint(0)
	valueLen, key := r.varint(next)
	return key, key + keyLen, key + keyLen + valueLen
}

// varint returns the number at an offset in the header, and the offset after it.
func (r record) varint(offset int) (n, next int) {
	for shift := uint(0); ; shift += 7 {
		c := *(*byte)(mem.Pointer(r.addr() + uintptr(offset)))
		n, offset = n|int(c&0x7f)<<(shift&63), offset+1
		if c < 0x80 {
			return n, offset
		}
	}
}

// size returns the bytes in use, as recordSize does.
func (r record) size() int {
	_, _, end := r.layout()
	return end
}

// entry returns views of the key and the value, with no spare capacity. It
// slices the whole record so that an empty view never points past its end.
func (r record) entry() (key, value []byte) {
	start, middle, end := r.layout()
	b := mem.Bytes(r.addr(), end)
	return b[start:middle:middle], b[middle:end:end]
}

// write fills in a record of size bytes. Key and value may be views of it, if it
// has this key already and the value's length takes as many bytes as before.
func (r record) write(size int, key, value []byte) {
	b := mem.Bytes(r.addr(), size)
	n := binary.PutUvarint(b, uint64(len(key)))
	n += binary.PutUvarint(b[n:], uint64(len(value)))
	copy(b[n+copy(b[n:], key):], value)
}
