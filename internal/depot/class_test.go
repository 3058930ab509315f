package depot

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/mem"
)

func TestClassesTileAllSizes(t *testing.T) {
	below := 0
	for c := Class(1); c < NumClasses; c++ {
		if c != c.Public() {
			continue
		}
		require.Equal(t, c, ClassOf(below+1))
		require.Equal(t, c, ClassOf(c.Size()))
		require.Equal(t, c.Size() <= 32<<10, c.Small())
		require.Equal(t, c.Size() > 32<<10 && c.Size() <= 4<<20, c.FixedRun())
		below = c.Size()
	}
	require.Equal(t, mem.MaxSize, below)
	require.False(t, Class(0).Small() || Class(0).FixedRun())
}
