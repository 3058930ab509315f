package adapt

import (
	"io"
	"maps"
	"runtime"
	"slices"
	"sync"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt/internal/memfile"
)

// A ParquetPool is a parquet.BufferPool for github.com/parquet-go/parquet-go. It holds
// the pages that a writer has encoded and not yet written out. It is safe for concurrent
// use, so many writers can share one.
//
//	pool := adapt.Parquet(h)
//	w := parquet.NewGenericWriter[Row](file, parquet.ColumnPageBuffers(pool))
//
// The options parquet.SortingBuffers and parquet.DeferBloomFiltersWithBuffers take it too.
//
// If the heap or account has no room, the writer's Write, Flush or Close returns an error
// that matches [offheap.ErrExhausted]. parquet-go drops the page that it could not store,
// so discard that file, and call the writer's Reset to free its buffers.
//
// A writer also frees its buffers when its Close succeeds. Those of a writer that is
// abandoned are freed after the garbage collector has found it unreachable.
type ParquetPool struct {
	from offheap.Allocator

	mu    sync.Mutex
	files map[*memfile.File]struct{} // those that may hold memory
}

// Parquet returns a parquet-go buffer pool that takes its memory from h.
func Parquet(h *offheap.Heap) *ParquetPool { return newParquetPool(h) }

// ParquetOn is like [Parquet], but charges the memory to a. If a is full, a write fails
// at once with an error that wraps an [*offheap.LimitError].
func ParquetOn(a *offheap.Account) *ParquetPool { return newParquetPool(a) }

func newParquetPool(from offheap.Allocator) *ParquetPool {
	return &ParquetPool{from: from, files: make(map[*memfile.File]struct{})}
}

// GetBuffer returns an empty buffer that reads, writes and seeks as a file does, and is
// also an [io.ReaderAt] and an [io.WriterTo]. It takes memory as it is written, 32 KiB at
// a time. A Write that fails changes nothing.
func (p *ParquetPool) GetBuffer() io.ReadWriteSeeker {
	b := &parquetBuffer{pool: p, file: memfile.New(p.from)}
	p.mu.Lock()
	p.files[b.file] = struct{}{}
	p.mu.Unlock()
	b.cleanup = runtime.AddCleanup(b, p.free, b.file)
	return b
}

// PutBuffer frees a buffer from GetBuffer, whose methods then return [offheap.ErrClosed].
// It ignores nil, a buffer that is already free, and any that is not from this pool.
func (p *ParquetPool) PutBuffer(buf io.ReadWriteSeeker) {
	if b, ok := buf.(*parquetBuffer); ok && b.pool == p {
		b.cleanup.Stop()
		p.free(b.file)
		runtime.KeepAlive(b) // Stop needs it to be reachable
	}
}

// FreeOutstanding frees every buffer that has not been put back, so that the heap or
// account can be closed without waiting for the collector. A writer that still has one
// gets [offheap.ErrClosed] from it. The pool stays usable.
//
// It waits for calls that are using a buffer, so do not call it from a writer's output,
// or from a GiveWay or OnFault callback.
func (p *ParquetPool) FreeOutstanding() {
	p.mu.Lock()
	files := slices.Collect(maps.Keys(p.files))
	p.mu.Unlock()
	for _, f := range files {
		p.free(f)
	}
}

// free forgets f only once it is closed, so that FreeOutstanding waits for a cleanup that has begun.
func (p *ParquetPool) free(f *memfile.File) {
	f.Close()
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.files, f)
}

// A parquetBuffer is a writer's handle on a file. The pool does not refer to it, so it
// dies with the writer, and its cleanup then closes the file. Each method keeps it alive,
// or the file could be closed under the last call.
type parquetBuffer struct {
	pool    *ParquetPool
	file    *memfile.File
	cleanup runtime.Cleanup
}

func (b *parquetBuffer) Read(p []byte) (int, error) {
	defer runtime.KeepAlive(b)
	return b.file.Read(p)
}

func (b *parquetBuffer) ReadAt(p []byte, offset int64) (int, error) {
	defer runtime.KeepAlive(b)
	return b.file.ReadAt(p, offset)
}

func (b *parquetBuffer) Write(p []byte) (int, error) {
	defer runtime.KeepAlive(b)
	return b.file.Write(p)
}

func (b *parquetBuffer) WriteTo(w io.Writer) (int64, error) {
	defer runtime.KeepAlive(b)
	return b.file.WriteTo(w)
}

func (b *parquetBuffer) Seek(offset int64, whence int) (int64, error) {
	defer runtime.KeepAlive(b)
	return b.file.Seek(offset, whence)
}
