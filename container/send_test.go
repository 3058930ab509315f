package container_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

func filledBuffer(t *testing.T, a offheap.Allocator, n int) *container.Buffer {
	b := container.NewBuffer(a)
	require.NoError(t, errorOf(b.Write(bytes.Repeat([]byte{'x'}, n))))
	return b
}

// peer is a Reader and a Writer.
type peer func(p []byte) (int, error)

func (f peer) Read(p []byte) (int, error)  { return f(p) }
func (f peer) Write(p []byte) (int, error) { return f(p) }

func intact(p []byte) bool { return bytes.Count(p, []byte{'x'}) == len(p) }

// poisoningHeap overwrites each block as it is freed.
func poisoningHeap(t *testing.T) *offheap.Heap {
	return newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}})
}

func TestPostToAServerThatAnswersEarly(t *testing.T) {
	if testing.Short() {
		t.Skip("sends more than the sockets can hold")
	}
	h := poisoningHeap(t)
	for _, withLength := range []bool{false, true} {
		closed := make(chan struct{})
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			_ = http.NewResponseController(w).EnableFullDuplex()
			_ = http.NewResponseController(w).Flush()
			<-closed
			_, _ = io.Copy(peer(func(p []byte) (int, error) {
				if !intact(p) {
					t.Error("the server was sent freed memory")
					return 0, io.ErrClosedPipe
				}
				return len(p), nil
			}), r.Body)
		}))

		b := filledBuffer(t, h, 12<<20)
		request := offheap.Must(http.NewRequest(http.MethodPost, server.URL, b))
		if withLength {
			request.ContentLength = int64(b.Len())
		}
		response, err := server.Client().Do(request)
		closeErr := b.Close()
		close(closed)
		require.NoError(t, errors.Join(err, closeErr))
		_, _ = io.Copy(io.Discard, response.Body) // the upload's end may break the connection
		require.NoError(t, response.Body.Close())
		server.Close()
	}
	require.Eventually(t, func() bool { return h.Stats().LiveBlocks == 0 }, time.Minute, time.Millisecond)
}

func TestBufferClosedTwiceWhileRead(t *testing.T) {
	h := poisoningHeap(t)
	cache := h.NewCache()
	defer cache.Close()
	for range scaled(400) {
		b := filledBuffer(t, cache, 4096)
		var others sync.WaitGroup
		others.Go(func() {
			for p := make([]byte, 16); ; {
				if _, err := b.Read(p); err != nil {
					return
				} else if !intact(p) {
					t.Error("Read gave freed memory")
				}
			}
		})
		for range 2 {
			others.Go(func() {
				if err := b.Close(); err != nil || h.Stats().LiveBlocks != 0 {
					t.Errorf("Close returned %v, and %d blocks are live", err, h.Stats().LiveBlocks)
				}
			})
		}
		others.Wait()
	}
}

func TestCloseDoesNotWaitForAWriter(t *testing.T) {
	for _, onArena := range []bool{false, true} {
		h := poisoningHeap(t)
		a := newArena(t, h, arena.Config{})
		b := filledBuffer(t, map[bool]offheap.Allocator{false: h, true: a}[onArena], 100_000)
		r, w := io.Pipe()
		result := make(chan error)
		go func() { result <- errorOf(b.WriteTo(w)) }()

		p := make([]byte, 1000)
		require.NoError(t, errorOf(r.Read(p)))
		require.NoError(t, b.Close())
		a.Reset()
		require.NoError(t, errorOf(r.Read(p)))
		require.True(t, intact(p), "on an arena: %v", onArena)
		require.NoError(t, r.Close())
		require.ErrorIs(t, <-result, offheap.ErrClosed)
	}
}

func TestWriteToFromAnArena(t *testing.T) {
	b := container.NewBuffer(newArena(t, newHeap(t, offheap.Config{}), arena.Config{}))
	defer b.Close()
	var want, got bytes.Buffer
	for i := range 20_000 {
		require.NoError(t, errorOf(io.WriteString(io.MultiWriter(b, &want), padNumber(i))))
	}
	n, err := b.WriteTo(&got)
	require.NoError(t, err)
	require.EqualValues(t, want.Len(), n)
	require.True(t, bytes.Equal(want.Bytes(), got.Bytes()))
	require.Zero(t, b.Len())
}

// interruptions are the ways in which a callback fails to return.
var interruptions = map[string]func(){"panic": func() { panic("interrupted") }, "Goexit": runtime.Goexit}

// survive runs f on a goroutine of its own, and returns what it panics with.
func survive(f func()) (cause any) {
	var done sync.WaitGroup
	done.Add(1)
	go func() {
		defer done.Done()
		defer func() { cause = recover() }()
		f()
	}()
	done.Wait()
	return cause
}

func TestBufferOutlastsItsPeers(t *testing.T) {
	calls := map[string]func(*container.Buffer, peer) (int64, error){
		"ReadFrom": func(b *container.Buffer, p peer) (int64, error) { return b.ReadFrom(p) },
		"WriteTo":  func(b *container.Buffer, p peer) (int64, error) { return b.WriteTo(p) },
	}
	for name, call := range calls {
		for how, interrupt := range interruptions {
			t.Run(name+"/"+how, func(t *testing.T) {
				b := filledBuffer(t, poisoningHeap(t), 10)
				survive(func() { _, _ = call(b, func([]byte) (int, error) { interrupt(); return 0, nil }) })
				require.NoError(t, b.WriteByte('y'))
				require.Equal(t, "xxxxxxxxxxy", b.String())
				require.NoError(t, b.Close())
			})
		}
		t.Run(name+"/change", func(t *testing.T) {
			b := filledBuffer(t, poisoningHeap(t), 10) // which finds the write to p if that is freed
			_, err := call(b, func(p []byte) (int, error) {
				require.NoError(t, b.Grow(10_000))
				require.NoError(t, b.Close())
				return copy(p, "late"), nil
			})
			require.ErrorIs(t, err, offheap.ErrClosed)
		})
	}
}

// The race detector is what fails this one.
func TestBufferClosedByItsReaderAndByItsArena(t *testing.T) {
	a := offheap.Must(arena.New(newHeap(t, offheap.Config{}), arena.Config{}))
	defer a.Close()
	for range 200 {
		b := container.NewBuffer(a)
		require.NoError(t, a.Cleanup(func() { _ = b.Close() }))
		require.NoError(t, b.WriteByte(1))
		closed := make(chan error)
		go func() { closed <- b.Close() }()
		a.Reset()
		require.NoError(t, <-closed)
	}
}
