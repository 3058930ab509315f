//go:build !race

package core

import (
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"
)

func goHeapBytes() int64 {
	var m runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&m)
	return int64(m.HeapAlloc)
}

func TestHopelessRequestsChangeNothing(t *testing.T) {
	inChild(t, func() {
		h, os := testHeapOnFakeOS(t, Config{Headroom: 8 << 20, NoFallback: true, Debug: off})
		os.FailWhen(func(op string, n uintptr) bool { return op == "Commit" && n > 1<<30 }) // whatever the machine has
		usage, goHeap := h.pages.Usage(), goHeapBytes()
		for i := range 3000 {
			_, err := h.Alloc(512<<30 + i*(32<<20))
			require.ErrorIs(t, err, ErrExhausted)
		}
		require.Less(t, goHeapBytes()-goHeap, int64(1<<20))
		require.Equal(t, usage, h.pages.Usage())
	})
}
