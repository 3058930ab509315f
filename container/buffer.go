package container

import (
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
)

// A Buffer is a queue of bytes with the methods of [bytes.Buffer]. Where that would
// panic, for lack of memory or on a bad count, a Buffer returns an error. A write
// that fails writes nothing.
//
// Reading and Reset keep the memory for later writes. Shrink and Close give it
// back.
//
// # Sending a Buffer
//
// Close may be called on any goroutine, more than once, and during a Read or a
// WriteTo. So a Buffer can be the body of an HTTP request, which the transport
// reads and closes on goroutines of its own, perhaps after the response has come.
// Set the request's ContentLength to Len, as the example does, or the body is sent
// in chunks. From then on, call nothing but Close.
type Buffer struct {
	buf    []byte // starts the block; buf[off:] is unread
	off    int
	undo   undo
	extent extent

	// mu orders Close with Read and WriteTo. It is not held during a caller's Write,
	// nor, until closing is set, during a call of the allocator.
	mu          sync.Mutex
	closing     atomic.Bool
	closeWanted bool // OnFault called Close in the middle of a change
}

// undo tells what UnreadByte and UnreadRune may take back. A positive value is
// the size of the rune that was just read.
type undo int8

const (
	undoNothing undo = 0
	undoByte    undo = -1
)

// NewBuffer returns an empty Buffer that takes its memory from a.
func NewBuffer(a offheap.Allocator) *Buffer {
	b := new(Buffer)
	b.extent.init(a)
	return b
}

// Len returns the number of unread bytes.
func (b *Buffer) Len() int { return len(b.buf) - b.off }

// Cap returns the size of the Buffer's block.
func (b *Buffer) Cap() int { return cap(b.buf) }

// Available returns the number of unused bytes at the end of the block.
func (b *Buffer) Available() int { return cap(b.buf) - len(b.buf) }

// AvailableBuffer returns an empty view with a capacity of Available, to append
// to and then pass to Write.
func (b *Buffer) AvailableBuffer() []byte {
	b.extent.noteView()
	return b.buf[len(b.buf):]
}

// Bytes returns a view of the unread bytes.
func (b *Buffer) Bytes() []byte {
	b.extent.noteView()
	return b.unread()
}

func (b *Buffer) unread() []byte { return slices.Clip(b.buf[b.off:]) }

// String returns a copy of the unread bytes, or "<nil>" for a nil Buffer.
func (b *Buffer) String() string {
	if b == nil {
		return "<nil>"
	}
	return string(b.unread())
}

// Reset empties the Buffer and keeps its memory.
func (b *Buffer) Reset() {
	b.extent.change.begin()
	defer b.endChange()
	b.rewind()
	b.endViews()
}

func (b *Buffer) rewind() { b.buf, b.off, b.undo = b.buf[:0], 0, undoNothing }

// Truncate keeps the first n unread bytes. The error matches [offheap.ErrSize]
// if n is negative or more than Len.
func (b *Buffer) Truncate(n int) error {
	b.extent.change.begin()
	defer b.endChange()
	switch {
	case b.extent.closed:
		return offheap.ErrClosed
	case n < 0 || n > b.Len():
		return fmt.Errorf("%w: cannot truncate %d bytes to %d", offheap.ErrSize, b.Len(), n)
	case n == 0:
		b.rewind()
	default:
		b.buf, b.undo = b.buf[:b.off+n], undoNothing
	}
	b.endViews()
	return nil
}

// Grow makes room for n more bytes, so that writing them cannot fail.
func (b *Buffer) Grow(n int) error {
	if uint(n) <= uint(b.Available()) && !b.extent.closed {
		return nil
	}
	b.extent.change.beginRare()
	defer b.endChange()
	return b.makeRoom(n, nil)
}

// Shrink frees all the memory that the unread bytes do not need. On an empty Buffer
// it frees everything, and cannot fail.
func (b *Buffer) Shrink() error {
	b.extent.change.begin()
	defer b.endChange()
	switch {
	case b.extent.closed:
		return offheap.ErrClosed
	case b.Len() == 0:
		b.adopt(nil, nil)
		return nil
	case b.Len() == b.Cap():
		return nil
	}
	if b.off > 0 {
		b.slide(nil) // so that the block can be cut where it lies
	}
	fresh, err := b.extent.shrink(b.Len())
	if err == nil {
		b.settle(fresh, nil)
	}
	return b.extent.outcome(err)
}

// Close frees the Buffer's memory and ends its use. If a WriteTo is under way, the
// memory is freed when its writer returns. A second Close returns nil.
//
// A heap's OnFault may call it. If the fault was found in a call on this Buffer, the
// Buffer closes as that call ends.
func (b *Buffer) Close() error {
	if b.closing.Load() && core.OnFaultIsRunning() {
		return nil // whoever holds b.mu may be waiting for that OnFault
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.extent.change == changing && core.OnFaultIsRunning() {
		b.closeWanted = true
		return nil
	}
	b.extent.change.begin()
	defer b.extent.change.end()
	b.closing.Store(true)
	if b.extent.recycler != nil {
		b.extent.block = nil // it is left to the arena, which another goroutine may be using
	}
	return b.extent.close(func() {
		b.rewind()
		b.adopt(nil, nil)
	})
}

// endChange ends a change, and then makes any Close that OnFault asked for meanwhile.
func (b *Buffer) endChange() {
	if b.extent.change.end(); b.closeWanted {
		b.closeWanted = false
		b.extent.freeErr = b.Close() // kept for the owner's own Close
	}
}

// makeRoom makes room for n bytes after the unread ones, and appends tail, which
// is at most that long and may lie in the present block.
func (b *Buffer) makeRoom(n int, tail []byte) error {
	if b.extent.closed {
		return offheap.ErrClosed
	}
	canSlide := b.off == 0 || !b.extent.holds(tail)
	fits := n >= 0 && n <= b.Cap()-b.Len() && canSlide
	// Sliding down is paid for by the reads, if it moves no more than they took.
	if !fits || b.Len() > b.off {
		size, err := grownCapacity(b.Len(), n, b.Cap(), mem.MaxSize)
		if err != nil {
			return err
		}
		if b.Len()+n <= b.Cap()/2 {
			size = b.Cap() // only tail is in the way
		}
		g := growth{need: b.Len() + n, want: max(size, minBlockBytes), size: 1, mustMove: !canSlide}
		if fits {
			g.need = g.want
		}
		if fresh, err := b.extent.grow(g); err == nil {
			b.settle(fresh, tail)
			return nil
		} else if !fits {
			return b.extent.outcome(err)
		}
	}
	b.slide(tail)
	return nil
}

// settle puts the unread bytes and then tail at the start of a fresh block or, if
// that is nil, of the present one.
func (b *Buffer) settle(fresh, tail []byte) {
	if fresh == nil {
		b.slide(tail)
	} else {
		b.adopt(fresh, tail)
	}
}

// slide moves the unread bytes to the start of the block, and appends tail.
func (b *Buffer) slide(tail []byte) {
	buf := slices.Clip(b.extent.block)[:b.Len()]
	if b.off > 0 {
		copy(buf, b.unread())
	}
	b.buf, b.off, b.undo = buf, 0, undoNothing
	b.buf = append(buf, tail...)
	b.endViews()
}

// adopt copies the unread bytes and then tail to a block, and frees the present one.
func (b *Buffer) adopt(block, tail []byte) {
	buf := append(append(slices.Clip(block)[:0], b.unread()...), tail...)
	b.buf, b.off, b.undo = buf, 0, undoNothing
	b.extent.adopt(block)
}

// endViews follows each change after which a view might show other bytes. Reading
// is not one.
func (b *Buffer) endViews() {
	if b.extent.views != nil {
		b.moveIfViewed()
	}
}

func (b *Buffer) moveIfViewed() {
	b.extent.moveIfViewed()
	b.buf = b.extent.block[:len(b.buf)]
}

// Write appends p, which may be a view of b.
func (b *Buffer) Write(p []byte) (n int, err error) {
	buf := b.buf
	end := len(buf) + len(p)
	if len(p) == 0 || uint(end) > uint(cap(buf)) || b.extent.views != nil {
		return b.writeSlow(p)
	}
	copy(buf[len(buf):end], p)
	b.extent.change.expect(len(b.buf) == len(buf) && end <= cap(b.buf))
	b.buf = b.buf[:end]
	b.undo = undoNothing
	return len(p), nil
}

func (b *Buffer) writeSlow(p []byte) (n int, err error) {
	b.extent.change.beginRare()
	defer b.endChange()
	if len(p) > b.Available() || b.extent.closed {
		if err := b.makeRoom(len(p), p); err != nil {
			return 0, err
		}
	} else if b.undo = undoNothing; len(p) > 0 {
		b.buf = append(b.buf, p...)
		b.endViews()
	}
	return len(p), nil
}

// WriteString appends s.
func (b *Buffer) WriteString(s string) (n int, err error) { return b.Write(stringBytes(s)) }

// WriteByte appends c.
func (b *Buffer) WriteByte(c byte) error {
	if b.Available() == 0 || b.extent.views != nil {
		_, err := b.writeSlow([]byte{c})
		return err
	}
	b.extent.change.expect(true)
	b.buf = append(b.buf, c)
	b.undo = undoNothing
	return nil
}

// WriteRune appends the UTF-8 encoding of r.
func (b *Buffer) WriteRune(r rune) (n int, err error) {
	var encoded [utf8.UTFMax]byte
	return b.Write(utf8.AppendRune(encoded[:0], r))
}
