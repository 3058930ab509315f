package container

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

var (
	errChangedDuringIO = errors.New("offheap: Buffer was changed during ReadFrom or WriteTo, " +
		"by its reader or writer or by concurrent writes")
	errClosedDuringIO = fmt.Errorf("%w: %w", errChangedDuringIO, offheap.ErrClosed)
)

// A relay carries bytes from a Buffer on an arena to a writer. It holds the largest
// datagram.
type relay [64 << 10]byte

var relays = sync.Pool{New: func() any { return new(relay) }}

// ReadFrom appends what r gives until io.EOF, and returns the count. After an
// error, what was read before it is in the Buffer. r must not change b, or keep
// the slices it is given.
//
// Most readers report io.EOF only when asked for more, so a Buffer that is exactly full
// and cannot grow returns an error. That does not happen with a reader from package bytes or strings.
func (b *Buffer) ReadFrom(r io.Reader) (n int64, err error) {
	b.undo = undoNothing
	for err == nil {
		if err := b.Grow(bytes.MinRead); err != nil && b.Available() == 0 {
			return n, err
		}
		var got int
		got, err = b.readOnce(r)
		if n += int64(got); got > 0 && b.extent.views != nil {
			b.endViewsAfterRead()
		}
		if err == nil && isDrained(r) {
			err = io.EOF
		}
	}
	if err == io.EOF { //nolint:errorlint // only EOF itself ends a Reader cleanly
		return n, nil
	}
	return n, err
}

// isDrained reports whether r is known to be at its end. A Len method alone proves nothing,
// since a reader of another type may have it by embedding.
func isDrained(r io.Reader) bool {
	switch r := r.(type) {
	case *bytes.Reader:
		return r.Len() == 0
	case *bytes.Buffer:
		return r.Len() == 0
	case *strings.Reader:
		return r.Len() == 0
	}
	return false
}

func (b *Buffer) readOnce(r io.Reader) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.extent.closed {
		return 0, offheap.ErrClosed
	}
	got, err := b.call(r.Read, b.buf[len(b.buf):cap(b.buf)])
	b.buf = b.buf[:len(b.buf)+got]
	return got, err
}

func (b *Buffer) endViewsAfterRead() {
	b.extent.change.begin()
	defer b.endChange()
	b.endViews()
}

// WriteTo writes the unread bytes to w, and returns how many w took. w must not
// change b, or keep the slice that it is given.
//
// It normally makes one Write, straight from the Buffer's memory. A Buffer on an
// arena writes copies of up to 64 KiB each instead, because the arena may be reset
// as soon as another goroutine's Close returns.
func (b *Buffer) WriteTo(w io.Writer) (n int64, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.extent.closed {
		return 0, offheap.ErrClosed
	}
	var via *relay
	if b.extent.recycler != nil {
		via = relays.Get().(*relay)
		defer relays.Put(via)
	}
	for b.undo = undoNothing; b.Len() > 0; {
		piece := b.Bytes()
		if via != nil {
			piece = via[:copy(via[:], piece)]
		}
		took, err := b.call(w.Write, piece)
		b.off += took
		n += int64(took)
		if err == nil && took < len(piece) {
			err = io.ErrShortWrite
		}
		if err != nil {
			return n, err
		}
	}
	b.rewind()
	return n, nil
}

// call makes a caller's Read or Write, and checks that it returns a possible count
// and leaves b alone. It needs b.mu.
func (b *Buffer) call(f func([]byte) (int, error), p []byte) (count int, err error) {
	before := b.mark()
	count, err = b.callPinned(f, p)
	switch {
	case b.extent.closed:
		return 0, errClosedDuringIO
	case b.mark() != before:
		return 0, errChangedDuringIO
	case count < 0 || count > len(p):
		return 0, fmt.Errorf("%w: a Read or Write of %d bytes returned %d", offheap.ErrSize, len(p), count)
	}
	return count, err
}

// callPinned lets go of b.mu while f runs, so that Close need not wait for it. The
// memory of p stays allocated until f returns, panics or ends the goroutine.
func (b *Buffer) callPinned(f func([]byte) (int, error), p []byte) (int, error) {
	b.extent.pins++
	defer b.unpin()
	b.mu.Unlock()
	defer b.mu.Lock()
	return f(p)
}

// unpin frees the blocks that were kept for a caller's Read or Write. It needs b.mu.
func (b *Buffer) unpin() {
	if len(b.extent.parked) > 0 && !b.extent.closed {
		// The caller changed b, and so has it to itself. OnFault may want to close it.
		b.mu.Unlock()
		defer b.mu.Lock()
	}
	b.extent.unpin()
}

// A mark records where a Buffer's unread bytes are.
type mark struct {
	addr          uintptr
	off, len, cap int
}

func (b *Buffer) mark() mark { return mark{mem.Addr(b.buf), b.off, len(b.buf), cap(b.buf)} }
