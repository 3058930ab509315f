package container

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// anyBuffer is what Buffer and bytes.Buffer have in common.
type anyBuffer interface {
	io.ReadWriter
	io.ReaderFrom
	io.WriterTo
	io.StringWriter
	io.ByteScanner
	io.ByteWriter
	io.RuneScanner
	WriteRune(rune) (int, error)
	ReadBytes(byte) ([]byte, error)
	ReadString(byte) (string, error)
	Next(int) []byte
	Peek(int) ([]byte, error)
	Bytes() []byte
	AvailableBuffer() []byte
	Len() int
	Reset()
}

func newBuffer(t *testing.T, a offheap.Allocator, s string) *Buffer {
	b := NewBuffer(a)
	t.Cleanup(func() { require.NoError(t, b.Close()) })
	_, err := b.WriteString(s)
	require.NoError(t, err)
	return b
}

type outcome struct {
	n    int
	data string
	err  error
}

// apply makes one of bufferOps calls, with p or its length as the argument.
func apply(b anyBuffer, op int, p []byte) (o outcome) {
	var data []byte
	switch op {
	case 0:
		o.n, o.err = b.Write(p)
	case 1:
		o.n, o.err = b.WriteString(string(p) + "é世界\n")
	case 2:
		o.err = b.WriteByte(byte(len(p)))
	case 3:
		o.n, o.err = b.WriteRune(rune(len(p)*len(p) - 2))
	case 4:
		o.n, o.err = b.Write(append(b.AvailableBuffer(), p...))
	case 5:
		data = make([]byte, len(p))
		o.n, o.err = b.Read(data)
	case 6:
		c, err := b.ReadByte()
		o.n, o.err = int(c), err
	case 7:
		r, n, err := b.ReadRune()
		data, o.n, o.err = []byte(string(r)), n, err
	case 8:
		data = b.Next(len(p))
	case 9:
		data, o.err = b.Peek(len(p))
	case 10:
		o.err = b.UnreadByte()
	case 11:
		o.err = b.UnreadRune()
	case 12:
		data, o.err = b.ReadBytes('\n')
	case 13:
		s, err := b.ReadString(byte(len(p)))
		data, o.err = []byte(s), err
	}
	o.data = string(data)
	return o
}

const bufferOps = 14

func TestBufferMatchesStandard(t *testing.T) {
	seeded(t, func(t *testing.T, r *rand.Rand, a *strictAllocator) {
		b, want := newBuffer(t, a, ""), new(bytes.Buffer)
		for step := range 10_000 {
			op, p := r.IntN(bufferOps+2), randomBytes(r, r.IntN(1<<r.IntN(10)))
			if op < bufferOps {
				if got := apply(b, op, p); errors.Is(got.err, offheap.ErrExhausted) {
					require.Zero(t, got.n)
					forgetReads(b, want)
				} else if o := apply(want, op, p); got.n != o.n || got.data != o.data ||
					(got.err == nil) != (o.err == nil) || errors.Is(got.err, io.EOF) != errors.Is(o.err, io.EOF) {
					t.Fatalf("step %d, op %d: got %v, want %v", step, op, got, o)
				} else if op >= 12 && o.data == "" {
					forgetReads(b, want) // bytes.Buffer would unread a byte that this call did not read
				}
			} else {
				reshape(t, r, b, want, p)
				forgetReads(b, want)
			}
			if !bytes.Equal(want.Bytes(), b.Bytes()) || want.Len() != b.Len() {
				t.Fatalf("step %d, op %d: got %q, want %q", step, op, b, want)
			}
		}
	})
}

func forgetReads(b *Buffer, want *bytes.Buffer) {
	b.Next(0)
	want.Next(0)
}

// reshape makes one of the calls that work on the block as a whole.
func reshape(t *testing.T, r *rand.Rand, b *Buffer, want *bytes.Buffer, p []byte) {
	switch n := r.IntN(b.Len() + 1); r.IntN(7) {
	case 0:
		require.NoError(t, b.Truncate(n))
		want.Truncate(n)
	case 1:
		if succeeded(t, b.Grow(len(p))) {
			require.GreaterOrEqual(t, b.Available(), len(p))
		}
	case 2:
		if succeeded(t, b.Shrink()) {
			require.Equal(t, b.Len(), b.Cap())
		}
	case 3:
		if _, err := b.Write(b.Bytes()[n:]); succeeded(t, err) {
			want.WriteString(want.String()[n:])
		}
	case 4:
		moved := string(want.Next(n))
		if _, err := b.Write(b.Next(n)); succeeded(t, err) {
			want.WriteString(moved)
		}
	case 5:
		got, err := b.ReadFrom(iotest.HalfReader(bytes.NewReader(p)))
		require.True(t, !succeeded(t, err) || int(got) == len(p))
		want.Write(p[:got])
	case 6:
		var out strings.Builder
		got, err := b.WriteTo(&out)
		require.NoError(t, err)
		require.EqualValues(t, want.Len(), got)
		require.Equal(t, want.String(), out.String())
		want.Reset()
	}
}

func TestBufferSurvivesEachFailure(t *testing.T) {
	data := randomBytes(rand.New(rand.NewPCG(1, 1)), 20_000)
	failEachCall(t, func(a *strictAllocator) {
		b, r := newBuffer(t, a, ""), bytes.NewReader(data)
		if _, err := b.ReadFrom(r); !succeeded(t, err) {
			_, err = b.ReadFrom(r)
			require.NoError(t, err)
		}
		require.NoError(t, iotest.TestReader(b, data))
	})
}

func TestBufferAsQueueStaysSmall(t *testing.T) {
	a := newAllocator(t)
	b := newBuffer(t, a, strings.Repeat("x", 1000))
	for range 5000 {
		_, err := b.Write(b.Next(100))
		must(t, err)
		_, err = b.Write(make([]byte, 100))
		must(t, err)
		b.Next(100)
	}
	require.LessOrEqual(t, a.largest, 4000)
}

func TestBufferReusesReadSpaceWhenExhausted(t *testing.T) {
	a := newAllocator(t)
	b := newBuffer(t, a, strings.Repeat("ab", 50))
	a.fail = always
	b.Next(2)
	_, err := b.WriteString("cd")
	require.NoError(t, err)
	require.ErrorIs(t, b.WriteByte('e'), offheap.ErrExhausted)
	require.Equal(t, strings.Repeat("ab", 49)+"cd", b.String())
}

// ioFunc is a Reader and a Writer.
type ioFunc func(p []byte) (int, error)

func (f ioFunc) Read(p []byte) (int, error)  { return f(p) }
func (f ioFunc) Write(p []byte) (int, error) { return f(p) }

func TestBufferWithBadPeers(t *testing.T) {
	b := newBuffer(t, newAllocator(t), "abcd")
	for _, count := range []int{-1, math.MaxInt} {
		liar := ioFunc(func([]byte) (int, error) { return count, nil })
		_, err := b.ReadFrom(liar)
		require.ErrorIs(t, err, offheap.ErrSize)
		_, err = b.WriteTo(liar)
		require.ErrorIs(t, err, offheap.ErrSize)
	}

	n, err := b.WriteTo(ioFunc(func([]byte) (int, error) { return 1, nil }))
	require.Equal(t, outcome{1, "bcd", io.ErrShortWrite}, outcome{int(n), b.String(), err})
	n, err = b.WriteTo(ioFunc(func([]byte) (int, error) { return 1, io.ErrClosedPipe }))
	require.Equal(t, outcome{1, "cd", io.ErrClosedPipe}, outcome{int(n), b.String(), err})
	n, err = b.ReadFrom(ioFunc(func(p []byte) (int, error) { return copy(p, "ef"), io.ErrClosedPipe }))
	require.Equal(t, outcome{2, "cdef", io.ErrClosedPipe}, outcome{int(n), b.String(), err})

	_, err = b.WriteTo(b)
	require.ErrorIs(t, err, errChangedDuringIO)
	_, err = b.ReadFrom(ioFunc(func([]byte) (int, error) { return 1, b.Close() }))
	require.ErrorIs(t, err, errChangedDuringIO)
}

func TestBufferRefusesBadCounts(t *testing.T) {
	b := newBuffer(t, newAllocator(t), "abc")
	_, peekErr := b.Peek(-1)
	for i, err := range []error{peekErr, b.Truncate(-1), b.Truncate(4), b.Grow(-1), b.Grow(math.MaxInt)} {
		require.ErrorIs(t, err, offheap.ErrSize, "call %d", i)
	}
	require.Empty(t, b.Next(-1))
	require.Equal(t, "abc", b.String())
	require.Equal(t, 1, cap(b.Next(1)), "append must not reach the unread bytes")
	require.Equal(t, "<nil>", (*Buffer)(nil).String())
}

func TestBufferAfterClose(t *testing.T) {
	b := newBuffer(t, newAllocator(t), "abc")
	b.Next(1)
	require.NoError(t, b.Close())
	for op := range bufferOps {
		for _, p := range [][]byte{nil, {0}} {
			if o := apply(b, op, p); op == 8 { //offheapvet:ignore used late on purpose
				require.Zero(t, o, "Next")
			} else {
				require.ErrorIs(t, o.err, offheap.ErrClosed, "op %d", op)
			}
		}
	}
	_, readErr := b.ReadFrom(strings.NewReader("x"))                                       //offheapvet:ignore used late on purpose
	_, writeErr := b.WriteTo(io.Discard)                                                   //offheapvet:ignore used late on purpose
	for i, err := range []error{readErr, writeErr, b.Grow(0), b.Truncate(0), b.Shrink()} { //offheapvet:ignore used late on purpose
		require.ErrorIs(t, err, offheap.ErrClosed, "call %d", i)
	}
	b.Reset()                    //offheapvet:ignore used late on purpose
	require.Empty(t, b.String()) //offheapvet:ignore used late on purpose
}
