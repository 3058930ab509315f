package pack

import (
	"encoding/binary"
	"errors"
	"math"
)

var errDamaged = errors.New("the packed bytes are damaged")

// A reader takes bytes apart. After a failure it keeps the first error, and
// gives zeros.
type reader struct {
	b    []byte
	at   int
	text string // the bytes of the strings
	read int    // how many of those have been taken
	err  error
}

func (r *reader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	r.at = len(r.b)
}

func (r *reader) require(ok bool) {
	if !ok {
		r.fail(errDamaged)
	}
}

func (r *reader) left() int { return len(r.b) - r.at }

func (r *reader) byte() byte {
	if r.at >= len(r.b) {
		r.fail(errDamaged)
		return 0
	}
	r.at++
	return r.b[r.at-1]
}

// bytes returns the next n bytes, or nil.
func (r *reader) bytes(n int) []byte {
	if n > r.left() {
		r.fail(errDamaged)
		return nil
	}
	r.at += n
	return r.b[r.at-n : r.at]
}

// fixed reads a little-endian number of 1, 2, 4 or 8 bytes.
func (r *reader) fixed(width int) uint64 {
	switch b := r.bytes(width); len(b) {
	case 8:
		return binary.LittleEndian.Uint64(b)
	case 4:
		return uint64(binary.LittleEndian.Uint32(b))
	case 2:
		return uint64(binary.LittleEndian.Uint16(b))
	case 1:
		return uint64(b[0])
	}
	return 0
}

// count reads a uvarint that fits in an int.
func (r *reader) count() int {
	if at := r.at; uint(at) < uint(len(r.b)) && r.b[at] < 0x80 {
		r.at++
		return int(r.b[at])
	}
	return r.upTo(math.MaxInt)
}

// upTo reads a uvarint that is at most limit.
func (r *reader) upTo(limit int) int {
	v, n := binary.Uvarint(r.b[r.at:])
	if n <= 0 || v > uint64(limit) {
		r.fail(errDamaged)
		return 0
	}
	r.at += n
	return int(v)
}

// size reads a number of things that follow, each of at least a byte.
func (r *reader) size() int { return r.upTo(r.left()) }

// sized reads what appendSized wrote.
func (r *reader) sized() []byte { return r.bytes(r.count()) }

// string reads a length, and takes that much of the text.
func (r *reader) string() string {
	n := r.count()
	if n == 0 || n > len(r.text)-r.read {
		r.require(n == 0)
		return ""
	}
	r.read += n
	return r.text[r.read-n : r.read]
}

// shortString is the common case of string, which inlines. If it does not apply it returns "" and takes nothing.
func (r *reader) shortString() string {
	if at := r.at; uint(at) < uint(len(r.b)) {
		if from, to := r.read, r.read+int(int8(r.b[at])); from < to && to <= len(r.text) {
			r.at, r.read = at+1, to
			return r.text[from:to]
		}
	}
	return ""
}

func appendCount(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendSized[S string | []byte](b []byte, s S) []byte {
	return append(appendCount(b, len(s)), s...)
}

// appendFixed appends the low width bytes of v, little end first.
func appendFixed(b []byte, v uint64, width int) []byte {
	for range width {
		b, v = append(b, byte(v)), v>>8
	}
	return b
}

// extend widens v, which has size bytes, to 64 bits.
func extend(v uint64, size int, signed bool) uint64 {
	spare := 64 - 8*size
	if signed {
		return uint64(int64(v<<spare) >> spare)
	}
	return v << spare >> spare
}

// open starts on a packed value. If its type has strings, the value starts with
// the size of its body, and the text follows the body.
func (r *reader) open(b []byte, hasText bool) {
	if r.b = b; hasText {
		size := r.count()
		if r.require(size <= r.left()); r.err == nil {
			r.b, r.text = b[:r.at+size], borrow(b[r.at+size:])
		}
	}
}
