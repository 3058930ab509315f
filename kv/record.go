package kv

import (
	"encoding/binary"
	"unsafe"

	"github.com/offheap/offheap/internal/mem"
)

// A record is the address of an entry in a segment: a header, the key and the value,
// with no padding. The header is one little-endian word:
//
//	bit  0       live
//	bit  1       long: the lengths are in a second word, 16 bits of key and 48 of value
//	bits 2-3     uses since the hand last passed
//	bits 4-10    length of the key
//	bits 11-19   length of the value
//	bits 20-63   deadline
//
// The address is good while its shard is locked or its segment is pinned, since the
// segment's block is not freed until neither holds. The header needs the lock.
type record uintptr

const (
	liveBit = 1 << 0
	longBit = 1 << 1

	usesShift = 2
	maxUses   = 1<<2 - 1

	keyShift      = 4
	maxShortKey   = 1<<7 - 1
	valueShift    = 11
	maxShortValue = 1<<9 - 1

	longKeyBits = 16
	maxKey      = 1<<longKeyBits - 1

	wordSize = 8
)

func isLong(keyLen, valueLen int) bool { return keyLen > maxShortKey || valueLen > maxShortValue }

func recordSize(keyLen, valueLen int) int {
	if isLong(keyLen, valueLen) {
		return 2*wordSize + keyLen + valueLen
	}
	return wordSize + keyLen + valueLen
}

func (r record) bytes(offset, n int) []byte { return mem.Bytes(uintptr(r)+uintptr(offset), n) }

// word returns the first or second word. A slice of an array needs no bounds checks.
func (r record) word(i uintptr) []byte {
	return (*[wordSize]byte)(mem.Pointer(uintptr(r) + i*wordSize))[:]
}

func (r record) header() uint64     { return binary.LittleEndian.Uint64(r.word(0)) }
func (r record) setHeader(h uint64) { binary.LittleEndian.PutUint64(r.word(0), h) }

// write fills r, which has recordSize bytes, with a live entry that has no uses.
func (r record) write(key string, value []byte, deadline instant) {
	header, start := uint64(deadline)|liveBit, wordSize
	if isLong(len(key), len(value)) {
		header |= longBit
		binary.LittleEndian.PutUint64(r.word(1), uint64(len(key))|uint64(len(value))<<longKeyBits)
		start += wordSize
	} else {
		header |= uint64(len(key))<<keyShift | uint64(len(value))<<valueShift
	}
	b := r.bytes(0, start+len(key)+len(value))
	copy(b[start+len(key):], value)
	copy(b[start:], key)
	r.setHeader(header)
}

// layout returns the offsets at which the key starts, the value starts and r ends.
func (r record) layout() (key, value, end int) {
	h := r.header()
	if h&longBit == 0 {
		value = wordSize + int(h>>keyShift&maxShortKey)
		return wordSize, value, value + int(h>>valueShift&maxShortValue)
	}
	h = binary.LittleEndian.Uint64(r.word(1))
	value = 2*wordSize + int(h&maxKey)
	return 2 * wordSize, value, value + int(h>>longKeyBits)
}

// contents returns the key and the value, neither with room to append.
func (r record) contents() (key, value []byte) {
	k, v, end := r.layout()
	b := r.bytes(0, end)
	return b[k:v:v], b[v:]
}

func (r record) size() int {
	_, _, end := r.layout()
	return end
}

func (r record) live() bool        { return r.header()&liveBit != 0 }
func (r record) markDead()         { r.setHeader(r.header() &^ liveBit) }
func (r record) deadline() instant { return instant(r.header()) & deadlineMask }
func (r record) uses() int         { return int(r.header() >> usesShift & maxUses) }

func (r record) setUses(n int) {
	r.setHeader(r.header()&^(maxUses<<usesShift) | uint64(n)<<usesShift)
}

// countUse leaves a hot record unwritten, so that processors can share its line.
func (r record) countUse() {
	if r.uses() < maxUses {
		r.setHeader(r.header() + 1<<usesShift)
	}
}

// asString returns b as a key without copying it. That is sound because the caller leaves
// b alone during the call that takes the key, and no such call keeps one.
func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }
