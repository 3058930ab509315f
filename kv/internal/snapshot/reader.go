package snapshot

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"
	"time"
)

// A Reader checks and returns the entries of a snapshot. It may read past the end.
type Reader struct {
	Saved   time.Time
	Types   Types
	Skipped int // entries so far that were too large

	r                *bufio.Reader
	maxKey, maxValue int

	offset int64
	sum    uint32
	err    error  // the first; later reads do nothing
	body   []byte // of the latest entry
}

// NewReader reads the header of a snapshot that is typed or is not. The Reader skips entries
// with a longer key or value than those given.
func NewReader(from io.Reader, typed bool, maxKey, maxValue int) (*Reader, error) {
	r := &Reader{r: bufio.NewReaderSize(from, bufferSize), maxKey: maxKey, maxValue: maxValue}
	var magic string
	for r.err == nil && len(magic) < len(bytesMagic) {
		if magic += string(r.next(1)); !strings.HasPrefix(bytesMagic, magic) && !strings.HasPrefix(typedMagic, magic) {
			return nil, fmt.Errorf("%w: it does not start as a kv snapshot does", Err)
		}
	}
	found := r.uint32()
	switch {
	case r.err != nil:
	case magic == bytesMagic && typed:
		return nil, fmt.Errorf("%w: it is a Cache's, and does not say what types it holds", Err)
	case magic == typedMagic && !typed:
		return nil, fmt.Errorf("%w: it holds Go values, for a Map or a TypedCache", Err)
	case found != version:
		return nil, fmt.Errorf("%w: it has version %d, and this release reads version %d", Err, found, version)
	}
	low, high := r.uint32(), r.uint32()
	r.Saved = time.Unix(0, int64(high)<<32|int64(low))
	if typed {
		r.Types = Types{r.schema(), r.schema()}
	}
	r.check()
	return r, r.err
}

func (r *Reader) schema() []byte {
	n := r.uvarint()
	if n > maxSchema {
		r.damaged()
	}
	r.readBody(n, true)
	return bytes.Clone(r.body)
}

// Next returns an entry, which lasts until the next call. It reports false at the end, and
// with an error.
func (r *Reader) Next() (e Entry, ok bool, err error) {
	for r.err == nil {
		if e, ok := r.buffered(); ok {
			return e, true, nil
		}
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
		} else if r.err == nil {
			r.Skipped++
		}
	}
	return e, false, r.err
}

// buffered is Next for an entry that is sound, fits, and is wholly in the buffer. For any
// other it reads nothing.
func (r *Reader) buffered() (e Entry, ok bool) {
	b, _ := r.r.Peek(r.r.Buffered())
	if len(b) == 0 || b[0]-entryMark > maxStanding {
		return e, false
	}
	var numbers [3]uint64
	start := 1
	for i := range numbers {
		n, size := binary.Uvarint(b[start:])
		if size <= 0 || size > 9 {
			return e, false
		}
		numbers[i], start = n, start+size
	}
	keyLen, valueLen, ttl := numbers[0], numbers[1], numbers[2]
	if keyLen > uint64(min(r.maxKey, maxKey)) || valueLen > uint64(r.maxValue) || uint64(start+crc32.Size)+keyLen+valueLen > uint64(len(b)) {
		return e, false
	}
	middle, end := start+int(keyLen), start+int(keyLen+valueLen)
	sum := crc32.Update(r.sum, castagnoli, b[:end])
	if sum != binary.LittleEndian.Uint32(b[end:]) {
		return e, false
	}
	n, _ := r.r.Discard(end + crc32.Size) // they stay in the buffer until the next read
	r.sum, r.offset = sum, r.offset+int64(n)
	return Entry{b[start:middle], b[middle:end], time.Duration(ttl), int(b[0] - entryMark)}, true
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
			room := min(uint64(max(size, 2*cap(r.body))), n)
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
