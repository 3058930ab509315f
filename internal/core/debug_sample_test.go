package core

import (
	"os"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// A sample needs pages of its own. In a heap whose slabs have taken all the others,
// those of freed samples are the only ones to be had.
func TestSamplingGoesOnInAHeapAtItsLimit(t *testing.T) {
	page := os.Getpagesize()
	if page > 16<<10 || testing.Short() {
		t.Skip("it would take too much memory")
	}
	size := page / 16
	h := testHeap(t, Config{
		Limit: int64(8192 * page), NoFallback: true, ReleaseAfter: -1,
		Debug: debug.Config{Level: debug.Sampled, SampleBytes: 8 * page},
	})
	var all, kept [][]byte
	for b, err := h.Alloc(size); err == nil; b, err = h.Alloc(size) {
		all = append(all, b)
	}
	for i, b := range all {
		if i%4 == 0 { // so that no slab empties
			kept = append(kept, b)
		} else {
			freeAll(t, h, b)
		}
	}
	blocks := allocMany(t, h, len(kept), size)
	var estimate int64
	for _, site := range h.Sites() {
		estimate += site.Bytes
	}
	live := h.Stats().LiveBytes
	freeAll(t, h, append(kept, blocks...)...)
	require.InEpsilon(t, live, estimate, 0.3, "about 400 samples, so 6 standard deviations")
}

func TestAFullHeapShrinksASampleInPlace(t *testing.T) {
	const size, shrunk = 3 << 20, 2<<20 + 1
	for _, noFallback := range []bool{true, false} {
		h := testHeap(t, Config{Limit: 4 << 20, NoFallback: noFallback, Debug: debug.Config{Level: debug.Sampled, SampleBytes: 1}})
		old := mustAlloc(t, h, size)
		payload.Fill(old[:1000], 1)
		old[1000] = 1
		b, err := h.Realloc(old[:1000], shrunk)
		require.NoError(t, err)
		require.Same(t, &old[0], &b[0])
		require.True(t, payload.Holds(b[:1000], 1) && payload.IsZero(b[1000:]))
		require.Equal(t, shrunk, cap(b))
		require.EqualValues(t, shrunk, h.Stats().LiveBytes)
		require.EqualValues(t, shrunk, h.Sites()[0].Bytes)
		require.NoError(t, h.Verify())

		old[shrunk] = 0
		require.ErrorIs(t, h.Free(b), errs.ErrOverflow, "the red zone starts at the new size")
	}
}
