package container

import (
	"io"
	"math"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

func TestCloseReportsARefusedFree(t *testing.T) {
	a := newAllocator(t)
	a.refuseFree = true
	b, bytesMap := newBuffer(t, a, "x"), NewBytesMap(a)
	require.NoError(t, bytesMap.Set(nil, nil))
	for _, c := range []io.Closer{b, bytesMap, newVector(t, a, 1), filledMap(t, a, 100)} {
		require.ErrorIs(t, c.Close(), errRefused, "%T", c)
		require.NoError(t, c.Close())
	}
}

func TestNoAllocator(t *testing.T) {
	for i, err := range []error{
		NewBuffer(nil).WriteByte(0), new(Buffer).WriteByte(0),
		NewBytesMap(nil).Set(nil, nil), new(BytesMap).Set([]byte("k"), nil),
		newVector[int](t, nil).Push(0), new(Vector[int]).Push(0),
		newMap[int, int](t, nil).Set(0, 0), new(Map[int, int]).Set(0, 0),
	} {
		require.ErrorIs(t, err, errNoAllocator, "call %d", i)
	}
	for _, c := range []io.Closer{new(Buffer), new(BytesMap), new(Vector[int]), new(Map[int, int])} {
		require.NoError(t, c.Close())
	}
}

func TestSizesDoNotOverflow(t *testing.T) {
	s := source{allocator: newAllocator(t)}
	_, err := s.alloc(math.MaxInt/2+2, 4) // wraps to 4
	require.ErrorIs(t, err, offheap.ErrSize)

	const most = mem.MaxSize
	n, err := grownCapacity(most-10, 1, most-10, most)
	require.NoError(t, err)
	require.Equal(t, most, n)
	_, err = grownCapacity(most, 1, most, most)
	require.ErrorIs(t, err, offheap.ErrSize)
}
