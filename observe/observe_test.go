package observe

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
)

// A fixture is a heap whose kept blocks are freed when the test ends.
type fixture struct {
	*offheap.Heap
	t    *testing.T
	kept [][]byte
}

func newFixture(t *testing.T, cfg offheap.Config) *fixture {
	t.Helper()
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	f := &fixture{Heap: h, t: t}
	t.Cleanup(func() {
		for _, b := range f.kept {
			require.NoError(t, h.Free(b))
		}
		require.NoError(t, h.Close())
	})
	return f
}

func at(level debug.Level) offheap.Config { return offheap.Config{Debug: debug.Config{Level: level}} }

func (f *fixture) keep(b []byte, err error) []byte {
	require.NoError(f.t, err)
	f.kept = append(f.kept, b)
	return b
}

const smallSize, largeSize = 64, 4096

// keepSmall and keepLarge are two call sites to tell apart.
func (f *fixture) keepSmall(blocks int) {
	for range blocks {
		f.keep(f.Alloc(smallSize))
	}
}

func (f *fixture) keepLarge(blocks int) {
	for range blocks {
		f.keep(f.Alloc(largeSize))
	}
}

func (f *fixture) freeTwice() {
	b, err := f.Alloc(200)
	require.NoError(f.t, err)
	require.NoError(f.t, f.Free(b))
	require.ErrorIs(f.t, f.Free(b), offheap.ErrDoubleFree) //offheapvet:ignore freed twice on purpose
}
