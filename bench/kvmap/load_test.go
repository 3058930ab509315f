package kvmap

import (
	"bytes"
	"encoding/gob"
	"maps"
	"runtime/debug"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/bench/internal/figures"
)

// BenchmarkLoad restores a map from a snapshot in memory, and decodes the same records with
// gob into a built-in map. Each starts with no spare memory, as a new process does.
func BenchmarkLoad(b *testing.B) {
	entries := entryCount()
	snapshot, gobbed := encodeBoth(b, entries)
	results := figures.Table{}
	results.Add(kvMap.name, "file-bytes", float64(len(snapshot)))
	results.Add("gob", "file-bytes", float64(len(gobbed)))
	timed := func(name string, load func() error) {
		debug.FreeOSMemory()
		start := time.Now()
		require.NoError(b, load())
		results.Add(name, "load-ns", float64(time.Since(start)))
	}

	m, closeBoth := newKV(b)
	timed(kvMap.name, func() error { return m.Load(bytes.NewReader(snapshot)) })
	require.Equal(b, entries, m.Len())
	closeBoth()

	builtin := make(map[string]record, entries)
	timed("gob", func() error { return gob.NewDecoder(bytes.NewReader(gobbed)).Decode(&builtin) })
	require.Equal(b, entries, len(builtin))
	results.Report(b)
}

func encodeBoth(b *testing.B, entries int) (snapshot, gobbed []byte) {
	m, closeBoth := newKV(b)
	defer closeBoth()
	writeAll(store{set: func(key string, r record) { check(m.Set(key, r)) }}, entries, 0)
	var ours, theirs bytes.Buffer
	require.NoError(b, m.Save(&ours))
	builtin := make(map[string]record, entries)
	maps.Insert(builtin, m.All())
	require.NoError(b, gob.NewEncoder(&theirs).Encode(builtin))
	return ours.Bytes(), theirs.Bytes()
}
