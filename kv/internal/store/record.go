package store

import (
	"encoding/binary"

	"github.com/offheap/offheap/internal/mem"
)

// A Record is the address of an entry in a segment: a header, the key and the value,
// with no padding. The header is one little-endian word:
//
//	bit  0       live
//	bit  1       long: the lengths are in a second word, 16 bits of key and 48 of value
//	bits 4-10    length of the key
//	bits 11-19   length of the value
//	bits 20-63   deadline
//
// The address is good while its shard is locked or a reader's slot names its segment, since
// the segment's block is not freed until neither holds. Only the live bit ever changes.
type Record uintptr

const (
	liveBit = 1 << 0
	longBit = 1 << 1

	keyShift      = 4
	maxShortKey   = 1<<7 - 1
	valueShift    = 11
	maxShortValue = 1<<9 - 1

	longKeyBits = 16

	// MaxKey is the length of the longest key.
	MaxKey = 1<<longKeyBits - 1

	wordSize = 8
)

func isLong(keyLen, valueLen int) bool { return keyLen > maxShortKey || valueLen > maxShortValue }

// RecordSize returns the bytes that an entry takes in the log.
func RecordSize(keyLen, valueLen int) int {
	if isLong(keyLen, valueLen) {
		return 2*wordSize + keyLen + valueLen
	}
	return wordSize + keyLen + valueLen
}

func (r Record) bytes(offset, n int) []byte { return mem.Bytes(uintptr(r)+uintptr(offset), n) }

// word returns the word at r. A slice of an array needs no bounds checks.
func (r Record) word() uint64 {
	return binary.LittleEndian.Uint64((*[wordSize]byte)(mem.Pointer(uintptr(r)))[:])
}

// write fills r, which has RecordSize bytes, with a live entry.
func (r Record) write(key string, value []byte, deadline Instant) {
	header, start := uint64(deadline)|liveBit, wordSize
	if isLong(len(key), len(value)) {
		header |= longBit
		binary.LittleEndian.PutUint64(r.bytes(wordSize, wordSize), uint64(len(key))|uint64(len(value))<<longKeyBits)
		start += wordSize
	} else {
		header |= uint64(len(key))<<keyShift | uint64(len(value))<<valueShift
	}
	binary.LittleEndian.PutUint64(r.bytes(0, wordSize), header)
	b := r.bytes(start, len(key)+len(value))
	copy(b, key)
	copy(b[len(key):], value)
}

// layout returns the offsets at which the key starts, the value starts and r ends.
func (r Record) layout() (key, value, end int) {
	h := r.word()
	if h&longBit == 0 {
		value = wordSize + int(h>>keyShift&maxShortKey)
		return wordSize, value, value + int(h>>valueShift&maxShortValue)
	}
	h = (r + wordSize).word()
	value = 2*wordSize + int(h&MaxKey)
	return 2 * wordSize, value, value + int(h>>longKeyBits)
}

// Contents returns the key and the value, neither with room to append.
func (r Record) Contents() (key, value []byte) {
	k, v, end := r.layout()
	b := r.bytes(0, end)
	return b[k:v:v], b[v:]
}

// Deadline returns when the entry expires.
func (r Record) Deadline() Instant { return Instant(r.word()) & deadlineMask }

func (r Record) size() int {
	_, _, end := r.layout()
	return end
}

func (r Record) live() bool { return r.word()&liveBit != 0 }

// markDead races with readers of the header, which do not look at that bit.
//
//go:norace
func (r Record) markDead() { *(*byte)(mem.Pointer(uintptr(r))) &^= liveBit }
