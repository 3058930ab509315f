package container

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"github.com/offheap/offheap"
)

var (
	errUnreadByte = errors.New("offheap: Buffer.UnreadByte does not follow a successful read")
	errUnreadRune = errors.New("offheap: Buffer.UnreadRune does not follow a successful ReadRune")
)

// orClosed returns err, or ErrClosed if that is the real cause.
func (b *Buffer) orClosed(err error) error {
	if b.extent.closed {
		return offheap.ErrClosed
	}
	return err
}

// Peek returns a view of the next n bytes, and leaves them unread. If there are
// fewer, it returns those and io.EOF.
func (b *Buffer) Peek(n int) ([]byte, error) {
	switch {
	case n < 0:
		return nil, b.orClosed(fmt.Errorf("%w: cannot peek at %d bytes", offheap.ErrSize, n))
	case n > b.Len():
		return b.Bytes(), b.orClosed(io.EOF)
	}
	return b.Bytes()[:n:n], b.orClosed(nil)
}

// Next reads up to n bytes and returns a view of them. A negative n reads none.
func (b *Buffer) Next(n int) []byte {
	b.extent.noteView()
	return b.next(n)
}

func (b *Buffer) next(n int) []byte {
	b.extent.change.expect(true)
	buf, off := b.buf, b.off
	end := off + max(0, min(n, len(buf)-off))
	b.off, b.undo = end, undoNothing
	if end > off {
		b.undo = undoByte
	}
	return buf[off:end:end]
}

// Read moves up to len(p) bytes to p. It returns io.EOF if b is empty and p is
// not.
func (b *Buffer) Read(p []byte) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.Len() > 0 {
		return copy(p, b.next(len(p))), nil
	}
	b.rewind()
	if len(p) > 0 {
		err = io.EOF
	}
	return 0, b.orClosed(err)
}

// ReadByte reads one byte. It returns io.EOF if b is empty.
func (b *Buffer) ReadByte() (byte, error) {
	buf, off := b.buf, b.off
	if uint(off) >= uint(len(buf)) {
		b.rewind()
		return 0, b.orClosed(io.EOF)
	}
	b.extent.change.expect(true)
	b.off, b.undo = off+1, undoByte
	return buf[off], nil
}

// ReadRune reads one UTF-8 encoded rune. An invalid encoding reads as
// [utf8.RuneError], one byte long. It returns io.EOF if b is empty.
func (b *Buffer) ReadRune() (r rune, size int, err error) {
	if b.Len() == 0 {
		b.rewind()
		return 0, 0, b.orClosed(io.EOF)
	}
	r, size = utf8.DecodeRune(b.unread())
	b.next(size)
	b.undo = undo(size)
	return r, size, nil
}

// UnreadByte takes back the last byte read, if the last change was a read.
func (b *Buffer) UnreadByte() error {
	if b.undo == undoNothing {
		return b.orClosed(errUnreadByte)
	}
	b.off--
	b.undo = undoNothing
	return nil
}

// UnreadRune takes back the last rune read, if the last change was a ReadRune.
func (b *Buffer) UnreadRune() error {
	if b.undo <= undoNothing {
		return b.orClosed(errUnreadRune)
	}
	b.off -= int(b.undo)
	b.undo = undoNothing
	return nil
}

// ReadBytes reads up to and including delim, and returns a copy on the Go heap.
// If there is no delim, it returns all that is left and io.EOF.
func (b *Buffer) ReadBytes(delim byte) (line []byte, err error) {
	view, err := b.nextThrough(delim)
	return append(line, view...), err
}

// ReadString is like [Buffer.ReadBytes], but returns a string.
func (b *Buffer) ReadString(delim byte) (line string, err error) {
	view, err := b.nextThrough(delim)
	return string(view), err
}

func (b *Buffer) nextThrough(delim byte) ([]byte, error) {
	if i := bytes.IndexByte(b.unread(), delim); i >= 0 {
		return b.next(i + 1), nil
	}
	return b.next(b.Len()), b.orClosed(io.EOF)
}
