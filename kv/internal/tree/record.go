package tree

import (
	"encoding/binary"
	"math"

	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/kv/internal/hazard"
)

type block = hazard.Block

// A record is the address of a key's length and a value's, of two bytes each, and then of the key and
// the value. For a value in a blob the length is inBlob, and the blob's address and the true length follow the key.
type record uintptr

const (
	recordHeader = 4
	inBlob       = math.MaxUint16
	blobLink     = 16

	// maxInline is the largest value in a leaf. A larger one is worth pages of its own.
	maxInline = page
)

func (r record) lengths() (key, value int) {
	both := binary.LittleEndian.Uint32(mem.Bytes(uintptr(r), recordHeader))
	return int(both & math.MaxUint16), int(both >> 16)
}

func (r record) size() int {
	key, value := r.lengths()
	if value == inBlob {
		value = blobLink
	}
	return recordHeader + key + value
}

func (r record) bytes() []byte { return mem.Bytes(uintptr(r), r.size()) }

// key is good as long as r's leaf is.
func (r record) key() string {
	n, _ := r.lengths()
	return mem.String(mem.Bytes(uintptr(r), recordHeader+n)[recordHeader:])
}

// value returns the value if it is in the record, and otherwise where it is.
func (r record) value() (inline []byte, blob block) {
	key, value := r.lengths()
	after := r.bytes()[recordHeader+key:]
	if value != inBlob {
		return after, block{}
	}
	return nil, block{Addr: uintptr(binary.LittleEndian.Uint64(after)), Size: int(binary.LittleEndian.Uint64(after[8:]))}
}

func (w *Write) recordSize() int {
	if w.blob.Addr != 0 {
		return recordHeader + len(w.Key) + blobLink
	}
	return recordHeader + len(w.Key) + len(w.Value)
}

// encode writes w's record to b, which has its size.
func (w *Write) encode(b []byte) {
	binary.LittleEndian.PutUint16(b, uint16(len(w.Key)))
	after := b[recordHeader+copy(b[recordHeader:], w.Key):]
	if w.blob.Addr == 0 {
		binary.LittleEndian.PutUint16(b[2:], uint16(copy(after, w.Value)))
		return
	}
	binary.LittleEndian.PutUint16(b[2:], inBlob)
	binary.LittleEndian.PutUint64(after, uint64(w.blob.Addr))
	binary.LittleEndian.PutUint64(after[8:], uint64(w.blob.Size))
}
