package memfile

import (
	"bytes"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"os"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// newFile returns a file on an account with room for so many chunks. It must leak none.
func newFile(t *testing.T, chunks int64) (*File, *offheap.Account) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	a := offheap.Must(h.NewAccount(offheap.AccountConfig{Limit: chunks * ChunkSize}))
	f := New(a)
	t.Cleanup(func() {
		f.Close()
		assert.NoError(t, a.Close())
		assert.Zero(t, h.Stats().Faults)
		assert.NoError(t, h.Close())
	})
	return f, a
}

func seek(t *testing.T, f io.Seeker, offset int64, whence int) int64 {
	t.Helper()
	at, err := f.Seek(offset, whence)
	require.NoError(t, err)
	return at
}

func TestItBehavesAsAFileOnDisk(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	noise := make([]byte, 4*ChunkSize)
	for i := range noise {
		noise[i] = byte(random.Uint32())
	}
	// Sizes are mostly on or beside the edge of a chunk.
	size := func() int {
		if random.IntN(3) == 0 {
			return random.IntN(ChunkSize)
		}
		return max(random.IntN(3)*ChunkSize+random.IntN(3)-1, 0)
	}
	f, a := newFile(t, 0)
	for round := range 10 {
		f.Close()
		f = New(a) // on chunks that the last round left dirty
		defer f.Close()
		disk, err := os.CreateTemp("", "memfile") //nolint:usetesting // Wine cannot remove a t.TempDir
		require.NoError(t, err)
		defer os.Remove(disk.Name())
		defer disk.Close()

		for step := range 60 {
			n := size()
			want, got := make([]byte, n), bytes.Repeat([]byte{1}, n)
			var wantN, gotN int
			var wantErr, gotErr error
			switch random.IntN(7) {
			case 0, 1:
				p := noise[random.IntN(ChunkSize):][:n]
				_, wantErr = disk.Write(p)
				gotN, gotErr = f.Write(p)
				require.Equal(t, n, gotN)
				gotN = 0
			case 2:
				wantN, wantErr = disk.Read(want)
				gotN, gotErr = f.Read(got)
			case 3:
				offset := int64(2 * size())
				at := seek(t, disk, 0, io.SeekCurrent)
				wantN, wantErr = disk.ReadAt(want, offset)
				gotN, gotErr = f.ReadAt(got, offset)
				seek(t, disk, at, io.SeekStart) // not every system keeps it
			case 4:
				want, wantErr = io.ReadAll(disk)
				var all bytes.Buffer
				written, err := f.WriteTo(&all)
				got, wantN, gotN, gotErr = all.Bytes(), len(want), int(written), err
			default:
				offset, whence := int64(n-size()), random.IntN(3)
				_, diskErr := disk.Seek(offset, whence)
				_, err := f.Seek(offset, whence)
				require.Equal(t, diskErr != nil, err != nil, "round %d, step %d", round, step)
			}
			require.Equal(t, wantErr, gotErr, "round %d, step %d", round, step)
			require.True(t, bytes.Equal(want[:wantN], got[:gotN]), "round %d, step %d", round, step)
			require.Equal(t, seek(t, disk, 0, io.SeekCurrent), seek(t, f, 0, io.SeekCurrent))
		}
		require.Equal(t, seek(t, disk, 0, io.SeekEnd), seek(t, f, 0, io.SeekEnd))
	}
}

func TestARefusedWriteChangesNothing(t *testing.T) {
	f, a := newFile(t, 3)
	offheap.Must(f.Write([]byte("kept")))
	seek(t, f, 2, io.SeekStart)

	n, err := f.Write(make([]byte, 3*ChunkSize))
	assert.Zero(t, n)
	require.ErrorIs(t, err, offheap.ErrExhausted)
	assert.EqualValues(t, ChunkSize, a.Used())
	assert.Equal(t, "pt", string(offheap.Must(io.ReadAll(f))))

	_, err = f.Write(make([]byte, 3*ChunkSize-len("kept")))
	assert.NoError(t, err, "what fits exactly")
}

func TestExtremeOffsets(t *testing.T) {
	f, _ := newFile(t, 1)
	seek(t, f, math.MaxInt64-1, io.SeekStart)
	_, err := f.Write([]byte("ab"))
	require.ErrorIs(t, err, offheap.ErrSize)
	_, err = f.Write([]byte("a"))
	require.NoError(t, err, "a hole takes no memory")

	got := []byte("xxx")
	n, err := f.ReadAt(got, math.MaxInt64-2)
	assert.Equal(t, io.EOF, err)
	assert.Equal(t, "\x00a", string(got[:n]))

	_, err = f.ReadAt(got, -1)
	assert.ErrorIs(t, err, offheap.ErrSize)
	for _, offset := range []int64{1, math.MaxInt64, math.MinInt64} {
		_, err = f.Seek(offset, io.SeekEnd)
		assert.ErrorIs(t, err, offheap.ErrSize)
	}
	_, err = f.Seek(0, 3)
	assert.ErrorContains(t, err, "whence")
	assert.EqualValues(t, int64(math.MaxInt64), seek(t, f, 0, io.SeekCurrent))
}

// A stubWriter gives the same answer to every Write.
type stubWriter struct {
	n   int
	err error
}

func (w stubWriter) Write([]byte) (int, error) { return w.n, w.err }

func TestWriteToStopsWhereItsWriterDoes(t *testing.T) {
	f, _ := newFile(t, 1)
	offheap.Must(f.Write([]byte("abcdef")))
	for _, c := range []struct {
		w         stubWriter
		err, rest string
	}{
		{stubWriter{2, errors.New("disk full")}, "disk full", "cdef"},
		{stubWriter{0, nil}, "short write", "abcdef"},
		{stubWriter{7, nil}, "reported 7", "abcdef"},
		{stubWriter{-1, nil}, "reported -1", "abcdef"},
	} {
		seek(t, f, 0, io.SeekStart)
		n, err := f.WriteTo(c.w)
		assert.ErrorContains(t, err, c.err)
		assert.EqualValues(t, 6-len(c.rest), n)
		assert.Equal(t, c.rest, string(offheap.Must(io.ReadAll(f))))
	}
}
