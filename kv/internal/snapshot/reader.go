package snapshot

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"time"
)

// A Reader checks and returns the entries of a snapshot. It may read past the end.
type Reader struct {
	Saved time.Time

	r                *bufio.Reader
	maxKey, maxValue int

	offset int64
	sum    uint32
	err    error  // the first; later reads do nothing
	body   []byte // of the latest entry
}

// NewReader reads a snapshot's header. The Reader skips entries with a longer key or value
// than those given.
func NewReader(from io.Reader, maxKey, maxValue int) (*Reader, error) {
	r := &Reader{r: bufio.NewReaderSize(from, bufferSize), maxKey: maxKey, maxValue: maxValue}
	for i := range len(magic) {
		if b := r.byte(); r.err == nil && b != magic[i] {
			return nil, fmt.Errorf("%w: it does not start as a kv snapshot does", Err)
		}
	}
	if found := r.uint32(); r.err == nil && found != version {
		return nil, fmt.Errorf("%w: it has version %d, and this release reads version %d", Err, found, version)
	}
	low, high := r.uint32(), r.uint32()
	r.check()
	r.Saved = time.Unix(0, int64(high)<<32|int64(low))
	return r, r.err
}

// Next returns an entry, which lasts until the next call. It reports false at the end, and
// with an error.
func (r *Reader) Next() (e Entry, ok bool, err error) {
	for r.err == nil {
		mark := r.byte()
		if mark == endMark {
			r.check()
			break
		}
		keyLen, valueLen, ttl := r.uvarint(), r.uvarint(), r.uvarint()
		if mark > entryMark+maxStanding || keyLen > maxKey {
			r.damaged()
		}
		fits := keyLen <= uint64(r.maxKey) && valueLen <= uint64(r.maxValue)
		r.readBody(keyLen+valueLen, fits)
		if r.check(); r.err == nil && fits {
			return Entry{r.body[:keyLen], r.body[keyLen:], time.Duration(ttl), int(mark - entryMark)}, true, nil
		}
	}
	return e, false, r.err
}

// readBody reads n bytes, into body if they are to be kept. That grows only as they arrive.
func (r *Reader) readBody(n uint64, keep bool) {
	r.body = r.body[:0]
	for left := n; left > 0 && r.err == nil; {
		b := r.next(int(min(left, bufferSize)))
		left -= uint64(len(b))
		if !keep {
			continue
		}
		if size := len(r.body) + len(b); size > cap(r.body) {
			room := min(max(size, 2*cap(r.body)), r.maxKey+r.maxValue)
			r.body = append(make([]byte, 0, room), r.body...)
		}
		r.body = append(r.body, b...)
	}
}

// next returns the next n bytes, at most bufferSize, until it is called again. After
// an error it returns nil.
func (r *Reader) next(n int) []byte {
	if r.err != nil {
		return nil
	}
	b, err := r.r.Peek(n)
	r.offset += int64(len(b))
	switch {
	case err == nil:
		r.sum = crc32.Update(r.sum, castagnoli, b)
		_, _ = r.r.Discard(n) // they are in the buffer
		return b
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		r.err = fmt.Errorf("%w: it is cut short after %d bytes: %w", Err, r.offset, io.ErrUnexpectedEOF)
	default:
		r.err = fmt.Errorf("kv: reading a snapshot: %w", err)
	}
	return nil
}

func (r *Reader) byte() byte {
	if b := r.next(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *Reader) uint32() uint32 {
	if b := r.next(4); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

// uvarint reads a number under 2^63.
func (r *Reader) uvarint() (n uint64) {
	for shift := 0; shift < 63; shift += 7 {
		b := r.byte()
		if n |= uint64(b&math.MaxInt8) << shift; b <= math.MaxInt8 {
			return n
		}
	}
	r.damaged()
	return 0
}

// check reads a checksum and compares it.
func (r *Reader) check() {
	sum := r.sum
	if r.uint32() != sum {
		r.damaged()
	}
	r.sum = sum
}

func (r *Reader) damaged() {
	if r.err == nil {
		r.err = fmt.Errorf("%w: it is damaged before byte %d", Err, r.offset)
	}
}
