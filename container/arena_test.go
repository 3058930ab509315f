package container_test

import (
	"bytes"
	"runtime"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/container"
	"github.com/offheap/offheap/debug"
)

func newArena(t *testing.T, h *offheap.Heap, cfg arena.Config) *arena.Arena {
	a, err := arena.New(h, cfg)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, a.Close()) })
	return a
}

func TestRefillingDoesNotGrowAnArena(t *testing.T) {
	const n = 1000
	forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
		a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{})
		s := open(a)
		s.fill(t, n)
		used := a.Used()
		for round := range 10 {
			if round%3 == 2 {
				s.clear()
			} else {
				s.drain(t, n)
			}
			scratch := a.Mark() // other uses of the arena make no difference
			require.NoError(t, errorOf(a.Alloc(100)))
			require.NoError(t, a.Release(scratch))
			s.fill(t, n)
			require.Equal(t, used, a.Used(), "round %d", round)
		}
		require.NoError(t, s.Close())
	})
}

func TestGrownVectorNeedsNoMoreOfAnArena(t *testing.T) {
	a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{Capacity: 8000})
	v := offheap.Must(container.NewVector[int64](a))
	require.NoError(t, v.Grow(1000))
	for range 20 {
		for i := range int64(1000) {
			require.NoError(t, v.Push(i))
		}
		for v.Len() > 0 {
			v.Pop()
		}
	}
	require.NoError(t, v.Close())
}

func TestReleasedBlocksAreNotUsedAgain(t *testing.T) {
	for name, inCleanup := range map[string]bool{"cleared first": false, "cleared by a cleanup": true} {
		t.Run(name, func(t *testing.T) {
			forEachSubject(t, func(t *testing.T, open func(offheap.Allocator) subject) {
				a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{Capacity: 1 << 20})
				s, mark := open(a), a.Mark()
				if inCleanup {
					require.NoError(t, a.Cleanup(s.clear))
				}
				if s.fill(t, 500); !inCleanup {
					s.clear()
				}
				used := a.Used()
				require.NoError(t, a.Release(mark))

				other := offheap.Must(a.Alloc(used))
				s.fill(t, 500)
				require.Equal(t, used, bytes.Count(other, []byte{0}), "the container wrote to another block")
				require.NoError(t, s.Close())
			})
		})
	}
}

func TestCloseAfterResetIsReported(t *testing.T) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Guard}}))
	defer h.Close()
	a := offheap.Must(arena.New(h, arena.Config{}))
	defer a.Close()
	v := offheap.Must(container.NewVector[int](a))
	require.NoError(t, v.Append(1, 2, 3))
	a.Reset()
	if runtime.GOARCH != "wasm" { // which has no guard pages
		require.ErrorIs(t, debug.Catch(func() { _ = v.Push(4) }), offheap.ErrUseAfterFree)
	}
	require.ErrorIs(t, v.Close(), offheap.ErrInvalidFree)
}
