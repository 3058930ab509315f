// Package memfile keeps a temporary file in an allocator's memory.
//
// A file is a set of chunks of one size, so it grows without copying. A chunk that was
// never written to takes no memory and reads as zeros, like a hole in a file on disk.
package memfile

import (
	"fmt"
	"io"
	"math"
	"sync"

	"github.com/offheap/offheap"
)

// ChunkSize is the size of every block that a file allocates.
const ChunkSize = 32 << 10

var (
	hole      [ChunkSize]byte // never written
	errClosed = fmt.Errorf("adapt: the buffer has been freed: %w", offheap.ErrClosed)
)

// A File is safe for concurrent use.
type File struct {
	from offheap.Allocator

	mu     sync.Mutex
	chunks map[int64][]byte // by offset / ChunkSize, and zero beyond size; nil once closed
	size   int64
	offset int64 // may be beyond size
}

// New returns an empty file, which holds no memory yet.
func New(from offheap.Allocator) *File {
	return &File{from: from, chunks: make(map[int64][]byte)}
}

// Write stores p at the offset. If it fails, the file is as it was.
func (f *File) Write(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case f.chunks == nil:
		return 0, errClosed
	case len(p) == 0:
		return 0, nil
	case int64(len(p)) > math.MaxInt64-f.offset:
		return 0, fmt.Errorf("adapt: writing %d bytes at offset %d of a buffer: %w", len(p), f.offset, offheap.ErrSize)
	}
	if err := f.allocate(f.offset/ChunkSize, (f.offset+int64(len(p))-1)/ChunkSize); err != nil {
		return 0, fmt.Errorf("adapt: writing %d bytes to a buffer of %d: %w", len(p), f.size, err)
	}
	for rest := p; len(rest) > 0; {
		n := copy(f.chunks[f.offset/ChunkSize][f.offset%ChunkSize:], rest)
		rest = rest[n:]
		f.offset += int64(n)
	}
	f.size = max(f.size, f.offset)
	return len(p), nil
}

// allocate adds all the chunks from first to last that are missing, or none.
func (f *File) allocate(first, last int64) error {
	added := make([]int64, 0, 16) // enough for a Parquet page, on the stack
	for i := first; i <= last; i++ {
		if f.chunks[i] != nil {
			continue
		}
		chunk, err := f.from.Alloc(ChunkSize)
		if err != nil {
			for _, i := range added {
				f.drop(i)
			}
			return err
		}
		f.chunks[i] = chunk
		added = append(added, i)
	}
	return nil
}

func (f *File) drop(i int64) {
	chunk := f.chunks[i]
	delete(f.chunks, i)
	_ = f.from.Free(chunk) // the heap counts and reports a refusal
}

// Read implements [io.Reader].
func (f *File) Read(p []byte) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	n, err := f.readAt(p, f.offset)
	f.offset += int64(n)
	if n > 0 {
		return n, nil // as with a file on disk, the next call reports the end
	}
	return 0, err
}

// ReadAt implements [io.ReaderAt].
func (f *File) ReadAt(p []byte, offset int64) (int, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.readAt(p, offset)
}

func (f *File) readAt(p []byte, offset int64) (n int, err error) {
	switch {
	case f.chunks == nil:
		return 0, errClosed
	case offset < 0:
		return 0, fmt.Errorf("adapt: reading at offset %d of a buffer: %w", offset, offheap.ErrSize)
	}
	for n < len(p) {
		if offset+int64(n) >= f.size {
			return n, io.EOF
		}
		n += copy(p[n:], f.view(offset+int64(n)))
	}
	return n, nil
}

// WriteTo implements [io.WriterTo]. It gives w the file's own memory, so w must not call the file.
func (f *File) WriteTo(w io.Writer) (written int64, err error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.chunks == nil {
		return 0, errClosed
	}
	for f.offset < f.size && err == nil {
		part := f.view(f.offset)
		var n int
		if n, err = w.Write(part); n < 0 || n > len(part) {
			return written, fmt.Errorf("adapt: a writer that was given %d bytes reported %d", len(part), n)
		}
		if err == nil && n < len(part) {
			err = io.ErrShortWrite
		}
		f.offset += int64(n)
		written += int64(n)
	}
	return written, err
}

// view returns the bytes from offset, which is in the file, to the end of its chunk or of the file.
func (f *File) view(offset int64) []byte {
	chunk := f.chunks[offset/ChunkSize]
	if chunk == nil {
		chunk = hole[:]
	}
	chunk = chunk[offset%ChunkSize:]
	return chunk[:min(int64(len(chunk)), f.size-offset)]
}

// Seek implements [io.Seeker]. Seeking beyond the end does not change the size until the next Write.
func (f *File) Seek(offset int64, whence int) (int64, error) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.chunks == nil {
		return 0, errClosed
	}
	var base int64
	switch whence {
	case io.SeekStart:
	case io.SeekCurrent:
		base = f.offset
	case io.SeekEnd:
		base = f.size
	default:
		return 0, fmt.Errorf("adapt: seeking in a buffer: invalid whence %d", whence)
	}
	if base+offset < 0 { // also if the sum overflows
		return 0, fmt.Errorf("adapt: seeking by %d from offset %d of a buffer: %w", offset, base, offheap.ErrSize)
	}
	f.offset = base + offset
	return f.offset, nil
}

// Close frees the file's memory. Its other methods then return [offheap.ErrClosed], and
// another Close does nothing.
func (f *File) Close() {
	f.mu.Lock()
	defer f.mu.Unlock()
	chunks := f.chunks
	f.chunks = nil
	for _, chunk := range chunks {
		_ = f.from.Free(chunk) // the heap counts and reports a refusal
	}
}
