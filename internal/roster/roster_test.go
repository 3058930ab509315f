package roster

import (
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/core"
)

func TestMembersAreListedByHeapAndType(t *testing.T) {
	h, other := new(core.Heap), new(core.Heap)
	first, second, text := new(1), new(2), new("text")
	Add(h, first)
	Add(h, text)
	Add(h, second)
	require.Equal(t, []*int{first, second}, Of[int](h))
	require.Empty(t, Of[int](other))

	Remove(other, first)
	Remove(h, second)
	require.Equal(t, []*int{first}, Of[int](h))
	Remove(h, first)
	Remove(h, text)
	require.Empty(t, members)
}
