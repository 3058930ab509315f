package snapshot

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"time"
)

// A Writer writes a snapshot, which is whole only after End.
type Writer struct {
	w    *bufio.Writer // keeps its first error
	sum  uint32        // of all so far, but for the checksums
	head []byte
}

// NewWriter begins a snapshot that is saved at the given time. It is typed unless types is nil.
func NewWriter(to io.Writer, saved time.Time, types *Types) *Writer {
	w := &Writer{w: bufio.NewWriterSize(to, bufferSize)}
	w.head = binary.LittleEndian.AppendUint32([]byte(magicFor(types != nil)), version)
	w.write(binary.LittleEndian.AppendUint64(w.head, uint64(saved.UnixNano())))
	if types != nil {
		for _, schema := range [][]byte{types.Key, types.Value} {
			w.write(binary.AppendUvarint(w.head[:0], uint64(len(schema))))
			w.write(schema)
		}
	}
	_ = w.seal() // the next call repeats any error
	return w
}

// Add writes an entry.
func (w *Writer) Add(e Entry) error {
	w.head = append(w.head[:0], byte(entryMark+e.Standing))
	w.head = binary.AppendUvarint(w.head, uint64(len(e.Key)))
	w.head = binary.AppendUvarint(w.head, uint64(len(e.Value)))
	w.head = binary.AppendUvarint(w.head, uint64(e.TTL))
	w.write(w.head)
	w.write(e.Key)
	w.write(e.Value)
	return writeError(w.seal())
}

// End finishes the snapshot.
func (w *Writer) End() error {
	w.write([]byte{endMark})
	_ = w.seal() // Flush repeats any error
	return writeError(w.w.Flush())
}

func writeError(err error) error {
	if err != nil {
		return fmt.Errorf("kv: writing a snapshot: %w", err)
	}
	return nil
}

func (w *Writer) write(b []byte) {
	w.sum = crc32.Update(w.sum, castagnoli, b)
	_, _ = w.w.Write(b)
}

// seal writes the checksum, and returns any error so far.
func (w *Writer) seal() error {
	_, err := w.w.Write(binary.LittleEndian.AppendUint32(w.head[:0], w.sum))
	return err
}
