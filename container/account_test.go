package container_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

func TestOnlyACallThatFailsIsARefusal(t *testing.T) {
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		for _, level := range []debug.Level{debug.Off, debug.Full} {
			h, asked := newHeap(t, offheap.Config{Debug: debug.Config{Level: level}}), 0
			a := newAccount(t, h, offheap.AccountConfig{Limit: 30_000, GiveWay: func(int64) { asked++ }})
			s, n := open(a), 0
			for s.add(n) == nil {
				n++
			}
			require.EqualValues(t, 1, a.Stats().Refusals)
			require.ErrorAs(t, s.add(n), new(*offheap.LimitError))

			require.NoError(t, a.SetLimit(1))
			asked = 0
			s.drain(t, n)
			require.Zero(t, asked, "nobody gives way to a removal")
			require.EqualValues(t, 2, a.Stats().Refusals)
			require.NoError(t, s.Close())
		}
	})
}

func TestABufferGrowsAndShrinksWithoutRoomForACopy(t *testing.T) {
	const limit = 3 << 20
	var ballast *offheap.Reservation
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	require.NoError(t, h.Free(offheap.Must(h.AllocRaw(2*limit)))) // with little address space, regions are no larger than is asked for
	a := newAccount(t, h, offheap.AccountConfig{
		Limit: limit, GiveWay: func(bytes int64) { _ = ballast.Shrink(bytes) }, // it may have too few
	})
	ballast = offheap.Must(a.TryReserve(limit / 8))
	defer ballast.Release()
	b := container.NewBuffer(a)
	defer b.Close()
	require.NoError(t, b.Grow(2<<20))
	for piece := make([]byte, 4096); b.Len() < limit; {
		require.NoError(t, errorOf(b.Write(piece)))
	}
	require.NoError(t, b.Truncate(100))
	require.NoError(t, b.Shrink())
	require.EqualValues(t, 100, a.Used())
	require.Zero(t, a.Stats().Refusals)
}

func TestAChangeMovesAViewOnAWatchedAccount(t *testing.T) {
	a := newAccount(t, newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}}), offheap.AccountConfig{})
	b, m := container.NewBuffer(a), container.NewBytesMap(a)
	defer b.Close()
	defer m.Close()
	require.NoError(t, errorOf(b.WriteString("a")))
	require.NoError(t, m.Set([]byte("k"), []byte("v")))
	places := func() (buffer, value string) {
		v, _ := m.Get([]byte("k"))
		require.Equal(t, "av", string(b.Bytes()[:1])+string(v))
		return fmt.Sprintf("%p", b.Bytes()), fmt.Sprintf("%p", v)
	}
	oldBuffer, oldValue := places()
	require.NoError(t, b.WriteByte('b'))
	require.NoError(t, m.Set(nil, nil))
	buffer, value := places()
	require.NotEqual(t, oldBuffer, buffer)
	require.NotEqual(t, oldValue, value)
}

func TestAnArenasLimitErrorComesThrough(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	b := container.NewBuffer(newArena(t, h, arena.Config{Account: newAccount(t, h, offheap.AccountConfig{Limit: 1 << 16})}))
	defer b.Close()
	require.ErrorAs(t, b.Grow(1<<17), new(*offheap.LimitError))
}

func TestReadFromMayFillAnAccountExactly(t *testing.T) {
	const limit = 1 << 16
	for _, level := range []debug.Level{debug.Off, debug.Full} {
		data := make([]byte, limit+1)
		for _, from := range []interface {
			io.Reader
			Len() int
		}{bytes.NewReader(data[:limit]), bytes.NewBuffer(data[:limit]), strings.NewReader(string(data[:limit])), bytes.NewReader(data)} {
			h := newHeap(t, offheap.Config{Debug: debug.Config{Level: level}})
			a := newAccount(t, h, offheap.AccountConfig{Limit: limit})
			b, extra := container.NewBuffer(a), from.Len()-limit
			require.NoError(t, b.Grow(limit))
			n, err := b.ReadFrom(from)
			require.EqualValues(t, limit, n)
			require.Equal(t, extra, from.Len(), "what does not fit stays in the reader")
			require.Equal(t, extra > 0, errors.Is(err, offheap.ErrExhausted), err)
			require.EqualValues(t, extra, a.Stats().Refusals)
			require.NoError(t, b.Close())
		}
	}
}
