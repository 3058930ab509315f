package kv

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

// ErrSnapshot reports that [Cache.Load] was given something that is cut short, damaged,
// from a newer release, or not a snapshot at all.
var ErrSnapshot = errors.New("kv: bad snapshot")

// The format is in docs/kv.md. Every later release must read it.
const (
	snapshotMagic   = "\x89OHKV\r\n\x1a"
	snapshotVersion = 1

	endMark   = 0
	entryMark = 1 // plus the entry's standing

	snapshotBuffer = 32 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Save writes a snapshot of the entries to w. It runs beside other calls and sees the
// entries as [Cache.All] does, holding no lock while it writes.
func (c *Cache) Save(w io.Writer) error {
	out := snapshotWriter{w: bufio.NewWriterSize(w, snapshotBuffer)}
	saved, start := time.Now(), c.now()
	head := binary.LittleEndian.AppendUint32([]byte(snapshotMagic), snapshotVersion)
	out.write(binary.LittleEndian.AppendUint64(head, uint64(saved.UnixNano())))
	err := out.seal()

	c.visit(func(e visited) bool {
		var ttl time.Duration
		if e.deadline != never {
			ttl = max(start.until(e.deadline), 1)
		}
		head = append(head[:0], byte(entryMark+e.standing))
		head = binary.AppendUvarint(head, uint64(len(e.key)))
		head = binary.AppendUvarint(head, uint64(len(e.value)))
		head = binary.AppendUvarint(head, uint64(ttl))
		out.write(head)
		out.write(e.key)
		out.write(e.value)
		err = out.seal()
		return err == nil
	})
	if c.closed.Load() { // entries may be missing, so the snapshot must not look whole
		return errClosed
	}
	if err == nil {
		out.write([]byte{endMark})
		_ = out.seal() // Flush repeats any error
		err = out.w.Flush()
	}
	if err != nil {
		return fmt.Errorf("kv: writing a snapshot: %w", err)
	}
	return nil
}

type snapshotWriter struct {
	w   *bufio.Writer // keeps its first error
	sum uint32        // of all so far, but for the checksums
	buf [crc32.Size]byte
}

func (w *snapshotWriter) write(b []byte) {
	w.sum = crc32.Update(w.sum, castagnoli, b)
	_, _ = w.w.Write(b)
}

// seal writes the checksum, and returns any error so far.
func (w *snapshotWriter) seal() error {
	_, err := w.w.Write(binary.LittleEndian.AppendUint32(w.buf[:0], w.sum))
	return err
}

// Load adds the entries of a snapshot, as it reads them, and may run beside other calls.
// The time since Save, by the wall clock, counts against each TTL. It leaves out an
// entry that has expired, is too large for this cache, or whose key is here already.
// If the rest do not all fit, those that were in use are preferred.
//
// Each entry is checked before it is stored, so after an error, such as [ErrSnapshot],
// the cache has the sound entries that came before it. Load may read past the
// snapshot's end.
func (c *Cache) Load(r io.Reader) error {
	if c.closed.Load() {
		return errClosed
	}
	in := snapshotReader{r: bufio.NewReaderSize(r, snapshotBuffer), maxKey: c.maxKey(), maxValue: c.maxValue}
	saved, err := in.header()
	if err != nil {
		return err
	}
	start := c.now() // first, so that a pause here shortens TTLs and does not lengthen them
	age := max(time.Since(saved), 0)
	for {
		e, err := in.entry()
		if err != nil || e.end {
			return err
		}
		if e.tooLarge || e.ttl != 0 && e.ttl <= age {
			continue
		}
		w := write{key: asString(e.key), value: e.value, deadline: never, restored: true, standing: e.standing}
		if e.ttl != 0 {
			w.deadline = start.after(e.ttl - age)
		}
		if err := c.store(&w); err != nil {
			return err
		}
		if w.deadline != never {
			c.janitor.schedule(c.now(), w.deadline)
		}
	}
}

type snapshotReader struct {
	r                *bufio.Reader
	maxKey, maxValue int

	offset int64
	sum    uint32
	err    error  // the first; later reads do nothing
	body   []byte // of the latest entry
}

// A savedEntry lasts until the next is read.
type savedEntry struct {
	key, value    []byte
	ttl           time.Duration
	standing      int
	end, tooLarge bool
}

func (r *snapshotReader) header() (saved time.Time, err error) {
	for i := range len(snapshotMagic) {
		if b := r.byte(); r.err == nil && b != snapshotMagic[i] {
			return saved, fmt.Errorf("%w: it does not start as a kv snapshot does", ErrSnapshot)
		}
	}
	if version := r.uint32(); r.err == nil && version != snapshotVersion {
		return saved, fmt.Errorf("%w: it has version %d, and this release reads version %d", ErrSnapshot, version, snapshotVersion)
	}
	low, high := r.uint32(), r.uint32()
	r.check()
	return time.Unix(0, int64(high)<<32|int64(low)), r.err
}

func (r *snapshotReader) entry() (e savedEntry, err error) {
	mark := r.byte()
	if e.end = mark == endMark; !e.end {
		keyLen, valueLen, ttl := r.uvarint(), r.uvarint(), r.uvarint()
		if mark > entryMark+maxStanding || keyLen > maxKey {
			r.damaged()
		}
		e.standing, e.ttl = int(mark-entryMark), time.Duration(ttl)
		e.tooLarge = keyLen > uint64(r.maxKey) || valueLen > uint64(r.maxValue)
		if r.readBody(keyLen+valueLen, !e.tooLarge); r.err == nil && !e.tooLarge {
			e.key, e.value = r.body[:keyLen], r.body[keyLen:]
		}
	}
	r.check()
	return e, r.err
}

// readBody reads n bytes, into body if they are to be kept. That grows only as they arrive.
func (r *snapshotReader) readBody(n uint64, keep bool) {
	r.body = r.body[:0]
	for left := n; left > 0 && r.err == nil; {
		b := r.next(int(min(left, snapshotBuffer)))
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

// next returns the next n bytes, at most snapshotBuffer, until it is called again. After
// an error it returns nil.
func (r *snapshotReader) next(n int) []byte {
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
		r.err = fmt.Errorf("%w: it is cut short after %d bytes: %w", ErrSnapshot, r.offset, io.ErrUnexpectedEOF)
	default:
		r.err = fmt.Errorf("kv: reading a snapshot: %w", err)
	}
	return nil
}

func (r *snapshotReader) byte() byte {
	if b := r.next(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *snapshotReader) uint32() uint32 {
	if b := r.next(4); b != nil {
		return binary.LittleEndian.Uint32(b)
	}
	return 0
}

// uvarint reads a number under 2^63.
func (r *snapshotReader) uvarint() (n uint64) {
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
func (r *snapshotReader) check() {
	sum := r.sum
	if r.uint32() != sum {
		r.damaged()
	}
	r.sum = sum
}

func (r *snapshotReader) damaged() {
	if r.err == nil {
		r.err = fmt.Errorf("%w: it is damaged before byte %d", ErrSnapshot, r.offset)
	}
}
