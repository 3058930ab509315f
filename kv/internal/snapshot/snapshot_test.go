package snapshot

import (
	"bytes"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

func TestEntriesThatFitComeBack(t *testing.T) {
	const longestKey, longestValue = 5, 3 * bufferSize
	fitting := []Entry{
		{[]byte("key"), []byte{}, 0, 0},
		{[]byte{}, bytes.Repeat([]byte("v"), longestValue), 1<<63 - 1, maxStanding},
	}
	var file bytes.Buffer
	saved, types := time.Unix(-1, 5), Types{[]byte("key"), make([]byte, 4*bufferSize)}
	w := NewWriter(&file, saved, &types)
	for _, e := range fitting {
		require.NoError(t, w.Add(Entry{Key: make([]byte, longestKey+1)}))
		require.NoError(t, w.Add(e))
		require.NoError(t, w.Add(Entry{Value: make([]byte, longestValue+1)}))
	}
	require.NoError(t, w.End())

	for cut := range 2 {
		r, err := NewReader(bytes.NewReader(file.Bytes()[:file.Len()-cut]), true, longestKey, longestValue)
		require.NoError(t, err)
		require.True(t, saved.Equal(r.Saved))
		require.Equal(t, types, r.Types)
		for _, want := range fitting {
			got, _, err := r.Next()
			require.NoError(t, err)
			require.Equal(t, want, got)
		}
		_, ok, err := r.Next()
		require.False(t, ok)
		require.Equal(t, 2*len(fitting), r.Skipped)
		require.ErrorIs(t, err, []error{nil, Err}[cut])
	}
}
