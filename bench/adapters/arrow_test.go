package adapters

import (
	"bytes"
	"errors"
	"fmt"
	"testing"

	"github.com/apache/arrow-go/v18/arrow"
	"github.com/apache/arrow-go/v18/arrow/array"
	"github.com/apache/arrow-go/v18/arrow/ipc"
	"github.com/apache/arrow-go/v18/arrow/memory"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
)

var schema = arrow.NewSchema([]arrow.Field{
	{Name: "id", Type: arrow.PrimitiveTypes.Int64, Nullable: true},
	{Name: "flag", Type: arrow.FixedWidthTypes.Boolean},
	{Name: "name", Type: arrow.BinaryTypes.String},
	{Name: "scores", Type: arrow.ListOf(arrow.PrimitiveTypes.Float64)},
	{Name: "city", Type: &arrow.DictionaryType{IndexType: arrow.PrimitiveTypes.Int16, ValueType: arrow.BinaryTypes.String}},
}, nil)

func buildRecord(t *testing.T, mem memory.Allocator, rows int) arrow.RecordBatch {
	t.Helper()
	b := array.NewRecordBuilder(mem, schema)
	defer b.Release()
	for i := range rows {
		if i%7 == 0 {
			b.Field(0).AppendNull()
		} else {
			b.Field(0).(*array.Int64Builder).Append(int64(i))
		}
		b.Field(1).(*array.BooleanBuilder).Append(i%3 == 0)
		b.Field(2).(*array.StringBuilder).Append(fmt.Sprint("row ", i))
		scores := b.Field(3).(*array.ListBuilder)
		scores.Append(true)
		for j := range i % 4 {
			scores.ValueBuilder().(*array.Float64Builder).Append(float64(i + j))
		}
		require.NoError(t, b.Field(4).(*array.BinaryDictionaryBuilder).AppendString(fmt.Sprint("city ", i%50)))
	}
	return b.NewRecordBatch()
}

func writeStream(t *testing.T, record arrow.RecordBatch, options ...ipc.Option) *bytes.Buffer {
	t.Helper()
	var stream bytes.Buffer
	w := ipc.NewWriter(&stream, append(options, ipc.WithSchema(schema))...)
	require.NoError(t, w.Write(record))
	require.NoError(t, w.Close())
	return &stream
}

func TestArrowBuilders(t *testing.T) {
	for _, limit := range []int64{0, 1 << 20} {
		t.Run(fmt.Sprint("limit=", limit), func(t *testing.T) {
			h := newHeap(t, offheap.Config{Limit: limit})
			for _, rows := range []int{0, 1, 100, 50_000} {
				got, want := buildRecord(t, adapt.Arrow(h), rows), buildRecord(t, memory.NewGoAllocator(), rows)
				assert.True(t, array.RecordEqual(want, got), "%d rows", rows)
				if limit == 0 && rows > 0 {
					assert.True(t, h.Contains(got.Column(0).Data().Buffers()[1].Buf()))
				}
				got.Release()
				assert.Zero(t, h.Stats().LiveBlocks)
			}
			assert.Equal(t, limit > 0, h.Stats().Fallbacks > 0)
		})
	}
}

func TestArrowIPCRoundTrip(t *testing.T) {
	for name, options := range map[string][]ipc.Option{"plain": nil, "lz4": {ipc.WithLZ4()}, "zstd": {ipc.WithZstd()}} {
		t.Run(name, func(t *testing.T) {
			mem := adapt.Arrow(newHeap(t, offheap.Config{}))
			record := buildRecord(t, mem, 5000)
			defer record.Release()
			slice := record.NewSlice(3, 4000) // makes the writer rebuild offsets and bitmaps
			defer slice.Release()

			for _, sent := range []arrow.RecordBatch{record, slice} {
				r, err := ipc.NewReader(writeStream(t, sent, append(options, ipc.WithAllocator(mem))...), ipc.WithAllocator(mem))
				require.NoError(t, err)
				require.True(t, r.Next(), r.Err())
				assert.True(t, array.RecordEqual(sent, r.RecordBatch()))
				assert.False(t, r.Next())
				assert.NoError(t, r.Err())
				r.Release()
			}
		})
	}
}

func TestArrowFreesAForeignBuffer(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	mem := adapt.Arrow(h)
	memory.NewBufferWithAllocator(make([]byte, 100), mem).Release()

	grown := memory.NewBufferWithAllocator([]byte("foreign"), mem)
	defer grown.Release()
	grown.Resize(1000)
	assert.True(t, h.Contains(grown.Buf()))
	assert.Equal(t, "foreign\x00", string(grown.Bytes()[:8]))
}

func TestArrowReaderTurnsExhaustionIntoAnError(t *testing.T) {
	stream := writeStream(t, buildRecord(t, memory.NewGoAllocator(), 50_000))
	h := newHeap(t, offheap.Config{Limit: 1 << 20, NoFallback: true})
	r, err := ipc.NewReader(stream, ipc.WithAllocator(adapt.Arrow(h)))
	require.NoError(t, err)
	defer r.Release()
	assert.False(t, r.Next())
	assert.ErrorContains(t, r.Err(), offheap.ErrExhausted.Error())
}

// Arrow recovers from no panic in these, and the writer allocates on goroutines of its own.
func TestArrowWithGoFallbackOnAHeapThatRefuses(t *testing.T) {
	record := buildRecord(t, memory.NewGoAllocator(), 200_000)
	for name, work := range map[string]func(*testing.T, memory.Allocator){
		"compressed writer": func(t *testing.T, mem memory.Allocator) {
			r, err := ipc.NewReader(writeStream(t, record, ipc.WithAllocator(mem), ipc.WithLZ4(), ipc.WithCompressConcurrency(2)))
			require.NoError(t, err)
			defer r.Release()
			require.True(t, r.Next(), r.Err())
			assert.True(t, array.RecordEqual(record, r.RecordBatch()))
		},
		"file reader": func(t *testing.T, mem memory.Allocator) {
			var file bytes.Buffer
			w, err := ipc.NewFileWriter(&file, ipc.WithSchema(schema), ipc.WithLZ4())
			require.NoError(t, err)
			require.NoError(t, errors.Join(w.Write(record), w.Close()))
			r, err := ipc.NewFileReader(bytes.NewReader(file.Bytes()), ipc.WithAllocator(mem))
			require.NoError(t, err)
			defer r.Close()
			got, err := r.RecordBatch(0)
			require.NoError(t, err)
			assert.True(t, array.RecordEqual(record, got))
		},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHeap(t, offheap.Config{Limit: 1 << 20, NoFallback: true})
			work(t, adapt.Arrow(h).WithGoFallback())
			assert.Positive(t, h.Stats().Failed, "the heap never refused")
		})
	}
}
