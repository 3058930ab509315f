package adapters

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"testing"
	"time"

	"github.com/parquet-go/parquet-go"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

type event struct {
	ID      int64  `parquet:"id"`
	Kind    string `parquet:"kind,dict"`
	Payload []byte `parquet:"payload"`
}

// events returns n events of about 100 bytes, whose IDs are 0 to n-1 in random order.
func events(n int) []event {
	rows := make([]event, n)
	for i, id := range rand.New(rand.NewPCG(1, 2)).Perm(n) {
		rows[i] = event{ID: int64(id), Kind: fmt.Sprint("kind ", id%7), Payload: pattern(50+id%100, id)}
	}
	return rows
}

type eventWriter interface {
	Write(rows []event) (int, error)
	Close() error
}

func writeEvents(w eventWriter, rows []event) error {
	if _, err := w.Write(rows); err != nil {
		return err
	}
	return w.Close()
}

// writers has each way in which parquet-go uses a pool.
var writers = map[string]func(io.Writer, parquet.BufferPool) eventWriter{
	"pages": func(out io.Writer, pool parquet.BufferPool) eventWriter {
		return parquet.NewGenericWriter[event](out, parquet.ColumnPageBuffers(pool), parquet.MaxRowsPerRowGroup(4000))
	},
	"bloom filters": func(out io.Writer, pool parquet.BufferPool) eventWriter {
		return parquet.NewGenericWriter[event](out, parquet.ColumnPageBuffers(pool), parquet.MaxRowsPerRowGroup(4000),
			parquet.BloomFilters(parquet.SplitBlockFilter(10, "id")), parquet.DeferBloomFiltersWithBuffers(pool))
	},
	"sorting": func(out io.Writer, pool parquet.BufferPool) eventWriter {
		return parquet.NewSortingWriter[event](out, 1500, parquet.ColumnPageBuffers(pool), parquet.SortingWriterConfig(
			parquet.SortingColumns(parquet.Ascending("id")), parquet.SortingBuffers(pool)))
	},
}

func TestParquetWritesWhatTheDefaultPoolDoes(t *testing.T) {
	rows := events(6000)
	for name, newWriter := range writers {
		t.Run(name, func(t *testing.T) {
			h := newHeap(t, offheap.Config{})
			var want, got bytes.Buffer
			require.NoError(t, writeEvents(newWriter(&want, parquet.NewBufferPool()), rows))
			w := newWriter(&got, adapt.Parquet(h))
			require.NoError(t, writeEvents(w, rows))
			assert.Zero(t, h.Stats().LiveBlocks, "Close puts every buffer back")
			runtime.KeepAlive(w)
			require.True(t, bytes.Equal(want.Bytes(), got.Bytes()))

			read, err := parquet.Read[event](bytes.NewReader(got.Bytes()), int64(got.Len()))
			require.NoError(t, err)
			require.Len(t, read, len(rows))
			for i, row := range rows {
				if name == "sorting" {
					i = int(row.ID)
				}
				require.Equal(t, row, read[i])
			}
		})
	}
}

func TestParquetWriterThatIsAbandoned(t *testing.T) {
	for name, newWriter := range writers {
		t.Run(name, func(t *testing.T) {
			h := newHeap(t, offheap.Config{})
			w := newWriter(io.Discard, adapt.Parquet(h))
			_, err := w.Write(events(7000))
			require.NoError(t, err)
			require.Positive(t, h.Stats().LiveBlocks)
			runtime.KeepAlive(w)

			require.Eventually(t, func() bool {
				runtime.GC()
				return h.Stats().LiveBlocks == 0
			}, 30*time.Second, time.Millisecond)
		})
	}
}

// Wherever the account runs out, the writer says so, and Reset gives the memory back.
func TestParquetWriterAtALimit(t *testing.T) {
	rows := events(6000)
	for name, newWriter := range writers {
		t.Run(name, func(t *testing.T) {
			h := newHeap(t, offheap.Config{})
			var want, got bytes.Buffer
			require.NoError(t, writeEvents(newWriter(&want, parquet.NewBufferPool()), rows))

			a := offheap.Must(h.NewAccount(offheap.AccountConfig{Limit: 1}))
			w := newWriter(&got, adapt.ParquetOn(a))
			for limit := int64(1); ; limit += 96 << 10 {
				require.NoError(t, a.SetLimit(limit))
				err := writeEvents(w, rows)
				if err == nil {
					break
				}
				require.ErrorIs(t, err, offheap.ErrExhausted)
				got.Reset()
				w.(interface{ Reset(io.Writer) }).Reset(&got)
				require.Zero(t, a.Used())
			}
			assert.Positive(t, a.Stats().Refusals)
			assert.True(t, bytes.Equal(want.Bytes(), got.Bytes()))
			assert.NoError(t, a.Close())
		})
	}
}

// BenchmarkParquetPool writes files that are one row group of a million rows. It also reports
// how much the live Go heap has grown when the row group is complete.
func BenchmarkParquetPool(b *testing.B) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	defer h.Close()
	rows := events(10_000)
	liveMiB := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC() // which empties each sync.Pool
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / (1 << 20)
	}
	run := func(name string, pool parquet.BufferPool) {
		b.Run("pool="+name, func(b *testing.B) {
			fill := func() *parquet.GenericWriter[event] {
				w := parquet.NewGenericWriter[event](io.Discard, parquet.ColumnPageBuffers(pool))
				for range 100 {
					_, err := w.Write(rows)
					require.NoError(b, err)
				}
				return w
			}
			before := liveMiB()
			w := fill()
			grown := liveMiB() - before
			require.NoError(b, w.Close())
			for b.Loop() {
				require.NoError(b, fill().Close())
			}
			b.ReportMetric(grown, "GoMiB")
		})
	}
	run("default", parquet.NewBufferPool())
	run("offheap", adapt.Parquet(h))
}
