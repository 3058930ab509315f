package container

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// A document has one of each container, and a plainDocument their counterparts.
type document struct {
	Buffer    *Buffer
	Vector    *Vector[int]
	Map       *Map[int, float64]
	StringMap *StringMap[bool]
	BytesMap  *BytesMap
}

type plainDocument struct {
	Buffer    []byte
	Vector    []int
	Map       map[int]float64
	StringMap map[string]bool
	BytesMap  map[string][]byte
}

var plain = plainDocument{
	[]byte("text"), []int{3, 1, 2}, map[int]float64{1: 0.5, -2: 4},
	map[string]bool{"<a>": true, "": false}, map[string][]byte{"é": {0xff}, "b": {}},
}

func newDocument(t *testing.T, a offheap.Allocator) *document {
	d := &document{newBuffer(t, a, ""), newVector[int](t, a), newMap[int, float64](t, a), newStringMap[bool](t, a), NewBytesMap(a)}
	t.Cleanup(func() { require.NoError(t, d.BytesMap.Close()) })
	return d
}

func filledDocument(t *testing.T) *document {
	d := newDocument(t, newAllocator(t))
	require.NoError(t, json.Unmarshal(offheap.Must(json.Marshal(plain)), d))
	return d
}

func TestJSONIsThatOfTheBuiltins(t *testing.T) {
	d, want := filledDocument(t), offheap.Must(json.Marshal(plain))
	for _, again := range []string{string(want), `{"Buffer":{},"Vector":{ },"Map":{},"BytesMap":{}}`} {
		require.NoError(t, json.Unmarshal([]byte(again), d))
		require.Equal(t, string(want), string(offheap.Must(json.Marshal(d))))
	}
	require.Equal(t, `{"Buffer":"","Vector":[],"Map":{},"StringMap":{},"BytesMap":{}}`,
		string(offheap.Must(json.Marshal(newDocument(t, nil)))))
}

func TestJSONLosesNothingSilently(t *testing.T) {
	a := newAllocator(t)
	d := newDocument(t, a)
	require.NoError(t, d.BytesMap.Set([]byte{0xff}, nil))
	require.NoError(t, d.StringMap.Set("\xff", true))
	for _, c := range []any{d.BytesMap, d.StringMap} {
		_, err := json.Marshal(c)
		require.ErrorIs(t, err, errKeyNotText)
	}

	d = newDocument(t, a)
	a.fail = always
	for _, data := range []string{`{"Buffer":"AA=="}`, `{"Vector":[1]}`, `{"Map":{"1":1}}`, `{"StringMap":{"":true}}`, `{"BytesMap":{"":""}}`} {
		require.ErrorIs(t, json.Unmarshal([]byte(data), new(document)), errNoAllocator, data)
		require.ErrorIs(t, json.Unmarshal([]byte(data), d), offheap.ErrExhausted, data)
	}
	require.Error(t, json.Unmarshal([]byte(`{"Vector":{"a":1}}`), d))
}

func TestPrintingIsThatOfTheBuiltins(t *testing.T) {
	d := filledDocument(t)
	for _, verb := range []string{"%v", "%+v", "%#v", "%3d", "%q", "%x"} {
		four := strings.Repeat(verb, 4)
		require.Equal(t, fmt.Sprintf(four, plain.Vector, plain.Map, plain.StringMap, plain.BytesMap),
			fmt.Sprintf(four, d.Vector, d.Map, d.StringMap, d.BytesMap))
	}

	var out strings.Builder
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "b", d.Buffer, "v", d.Vector)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "b", d.Buffer, "v", d.Vector)
	require.Contains(t, out.String(), `"b":"text","v":[3,1,2]`)
	require.Contains(t, out.String(), `b=text v="[3 1 2]"`)
}
