package adapt_test

import (
	"bytes"
	"io"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

// filled returns a buffer of pool that holds content, and is at its start.
func filled(t *testing.T, pool *adapt.ParquetPool, content []byte) io.ReadWriteSeeker {
	t.Helper()
	buf := pool.GetBuffer()
	_, err := buf.Write(content)
	require.NoError(t, err)
	_, err = buf.Seek(0, io.SeekStart)
	require.NoError(t, err)
	return buf
}

func assertFreed(t *testing.T, buf io.ReadWriteSeeker) {
	t.Helper()
	var errs [5]error
	_, errs[0] = buf.Write([]byte("late"))
	_, errs[1] = buf.Read(make([]byte, 1))
	_, errs[2] = buf.Seek(0, io.SeekStart)
	_, errs[3] = buf.(io.ReaderAt).ReadAt(make([]byte, 1), 0)
	_, errs[4] = buf.(io.WriterTo).WriteTo(io.Discard)
	for i, err := range errs {
		assert.ErrorIs(t, err, offheap.ErrClosed, "call %d", i)
	}
}

func TestParquetMisuseCannotReachAnotherBuffer(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	pool := adapt.Parquet(h.Heap)
	stale := filled(t, pool, []byte("first"))
	pool.PutBuffer(stale)
	assert.Zero(t, h.Stats().LiveBlocks)

	next := filled(t, pool, []byte("second"))
	defer pool.PutBuffer(next)
	assertFreed(t, stale)
	pool.PutBuffer(stale)
	pool.PutBuffer(nil)
	pool.PutBuffer(struct{ io.ReadWriteSeeker }{next})
	adapt.Parquet(h.Heap).PutBuffer(next)
	assert.Equal(t, "second", string(offheap.Must(io.ReadAll(next))))
}

func TestParquetOnAFullHeap(t *testing.T) {
	content := bytes.Repeat([]byte("page"), tooBig/4)
	t.Run("falls back", func(t *testing.T) {
		h := newHeap(t, offheap.Config{Limit: tinyLimit})
		pool := adapt.Parquet(h.Heap)
		buf := filled(t, pool, content)
		defer pool.PutBuffer(buf)
		assert.Positive(t, h.Stats().FallbackBlocks)
		assert.True(t, bytes.Equal(content, offheap.Must(io.ReadAll(buf))))
	})
	t.Run("or refuses", func(t *testing.T) {
		h := newHeap(t, offheap.Config{Limit: tinyLimit, NoFallback: true})
		_, err := adapt.Parquet(h.Heap).GetBuffer().Write(content)
		assert.ErrorIs(t, err, offheap.ErrExhausted)
		assert.Zero(t, h.Stats().LiveBlocks)
	})
	t.Run("names the account", func(t *testing.T) {
		a := newHeap(t, offheap.Config{}).newAccount(t, offheap.AccountConfig{Name: "export", Limit: tinyLimit})
		_, err := adapt.ParquetOn(a).GetBuffer().Write(content)
		var full *offheap.LimitError
		require.ErrorAs(t, err, &full)
		assert.Equal(t, "export", full.Account)
	})
}

func TestParquetFreesOnlyAbandonedBuffers(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	pool := adapt.Parquet(h.Heap)
	kept := filled(t, pool, []byte("kept"))
	defer pool.PutBuffer(kept)
	filled(t, pool, make([]byte, 100<<10))
	filled(t, adapt.Parquet(h.Heap), []byte("its pool is abandoned too"))

	require.Eventually(t, func() bool {
		runtime.GC()
		return h.Stats().LiveBlocks == 1
	}, 30*time.Second, time.Millisecond)
	assert.Equal(t, "kept", string(offheap.Must(io.ReadAll(kept))))
}

func TestParquetFreeOutstandingLetsTheHeapClose(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	pool := adapt.Parquet(h.Heap)
	held := filled(t, pool, []byte("held"))
	require.ErrorIs(t, h.Close(), offheap.ErrLeaked)
	h.takeFault(t, offheap.ErrLeaked)

	// It races with a reader, and with the cleanups of abandoned buffers.
	var reader sync.WaitGroup
	reader.Go(func() {
		for got := make([]byte, 4); ; runtime.Gosched() {
			if _, err := held.(io.ReaderAt).ReadAt(got, 0); err != nil || !assert.Equal(t, "held", string(got)) {
				return
			}
		}
	})
	for range 100 {
		filled(t, pool, []byte("abandoned"))
	}
	runtime.GC()
	pool.FreeOutstanding()
	require.NoError(t, h.Close())
	reader.Wait()

	assertFreed(t, held)
	pool.PutBuffer(held)
	_, err := pool.GetBuffer().Write([]byte("late"))
	assert.ErrorIs(t, err, offheap.ErrClosed)
}
