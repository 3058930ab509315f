package offheap_test

import (
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
)

type refCounted interface {
	Retain() error
	Release() error
}

// onEverySharedKind runs test with a constructor for each kind of shared block.
func onEverySharedKind(t *testing.T, test func(*testing.T, func(offheap.Allocator) refCounted)) {
	t.Run("value", func(t *testing.T) {
		test(t, func(a offheap.Allocator) refCounted {
			s, err := offheap.NewShared[[8]int64](a, nil)
			require.NoError(t, err)
			return s
		})
	})
	t.Run("buffer", func(t *testing.T) {
		test(t, func(a offheap.Allocator) refCounted {
			s, err := offheap.NewSharedBuffer(a, 64)
			require.NoError(t, err)
			return s
		})
	})
}

func TestSharedRefusesUseAfterTheLastRelease(t *testing.T) {
	onEverySharedKind(t, func(t *testing.T, newShared func(offheap.Allocator) refCounted) {
		var told []error
		h := typedHeap(t, offheap.Config{OnFault: func(err error) { told = append(told, err) }})
		s := newShared(h)
		require.NoError(t, s.Retain())
		require.NoError(t, s.Release())
		require.EqualValues(t, 1, h.Stats().LiveBlocks)
		require.NoError(t, s.Release())
		require.Zero(t, h.Stats().LiveBlocks)

		successor := newShared(h) // likely in the same block
		for range 2 {
			assert.ErrorIs(t, s.Retain(), offheap.ErrClosed)
			assert.ErrorIs(t, s.Release(), offheap.ErrDoubleFree)
		}
		assert.Len(t, told, 2)
		assert.NoError(t, successor.Release())
	})
}

func TestSharedGivesNothingAfterTheLastRelease(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		value, err := offheap.NewShared[int](a, nil)
		require.NoError(t, err)
		assert.Zero(t, *value.Get())
		require.NoError(t, value.Release())
		assert.Nil(t, value.Get())

		for _, n := range []int{0, 100} {
			buffer, err := offheap.NewSharedBuffer(a, n)
			require.NoError(t, err)
			assert.Equal(t, make([]byte, n), buffer.Bytes())
			require.NoError(t, buffer.Release())
			assert.Nil(t, buffer.Bytes())
			assert.ErrorIs(t, buffer.Release(), offheap.ErrDoubleFree)
		}
		_, err = offheap.NewSharedBuffer(a, -1)
		assert.ErrorIs(t, err, offheap.ErrSize)
	})
}

// Under -race, this also shows that the count orders the holders' writes to Go
// memory before the destructor.
func TestSharedIsDestroyedAfterEveryHolder(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	for range 100 {
		var onHeap [4]int
		var destroyed [][4]int
		s, err := offheap.NewShared(h, func(offHeap *[4]int) { destroyed = append(destroyed, *offHeap, onHeap) })
		require.NoError(t, err)
		var wg sync.WaitGroup
		for i := range onHeap {
			require.NoError(t, s.Retain())
			wg.Go(func() {
				s.Get()[i], onHeap[i] = 1, 2
				assert.NoError(t, s.Release())
			})
		}
		require.NoError(t, s.Release())
		wg.Wait()
		require.Equal(t, [][4]int{{1, 1, 1, 1}, {2, 2, 2, 2}}, destroyed)
	}
}

func TestSharedCountsExactlyUnderContention(t *testing.T) {
	onEverySharedKind(t, func(t *testing.T, newShared func(offheap.Allocator) refCounted) {
		h := typedHeap(t, offheap.Config{})
		for range 100 {
			s := newShared(h)
			var balance atomic.Int32 // successful Releases, less successful Retains
			var wg sync.WaitGroup
			for range 4 {
				wg.Go(func() {
					if s.Retain() == nil {
						balance.Add(-1)
					}
					for range 2 {
						if s.Release() == nil {
							balance.Add(1)
						}
					}
				})
			}
			wg.Wait()
			require.EqualValues(t, 1, balance.Load())
		}
	})
}

func TestSharedFromACacheIsReleasedAnywhere(t *testing.T) {
	onEverySharedKind(t, func(t *testing.T, newShared func(offheap.Allocator) refCounted) {
		c := typedHeap(t, offheap.Config{}).NewCache()
		var wg sync.WaitGroup
		for range 100 {
			s := newShared(c)
			wg.Go(func() { assert.NoError(t, s.Release()) })
		}
		outlivesCache := newShared(c)
		require.NoError(t, c.Close())
		wg.Wait()
		assert.NoError(t, outlivesCache.Release())
	})
}

// Under -race, this shows that Release touches nothing of the arena's.
func TestSharedFromAnArenaIsReleasedAnywhere(t *testing.T) {
	onEverySharedKind(t, func(t *testing.T, newShared func(offheap.Allocator) refCounted) {
		h := typedHeap(t, offheap.Config{})
		a, err := arena.New(h, arena.Config{ChunkSize: 64})
		require.NoError(t, err)
		var wg sync.WaitGroup
		for range 100 {
			s := newShared(a)
			wg.Go(func() { assert.NoError(t, s.Release()) })
		}
		wg.Wait()

		s := newShared(a)
		require.NoError(t, s.Release())
		assert.ErrorIs(t, s.Release(), offheap.ErrDoubleFree)
		assert.EqualValues(t, 1, h.Stats().Faults, "the arena's heap is told")
		require.NoError(t, a.Close())
	})
}

func TestOwnedDestroysAndFreesOnce(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		var destroyed []int
		var o *offheap.Owned[int]
		o, err := offheap.NewOwned(a, func(p *int) {
			destroyed = append(destroyed, *p)
			assert.NoError(t, o.Close())
		})
		require.NoError(t, err)
		*o.Get() = 7
		require.NoError(t, o.Close())
		assert.NoError(t, o.Close())
		assert.Nil(t, o.Get())
		assert.Equal(t, []int{7}, destroyed)
	})
}

func TestOwnedFreesWhenItsDestructorPanics(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	o, err := offheap.NewOwned(h, func(*int) { panic("destructor") })
	require.NoError(t, err)
	assert.PanicsWithValue(t, "destructor", func() { _ = o.Close() })
	assert.Zero(t, h.Stats().LiveBlocks)
}

func TestOwnedReturnsTheErrorOfItsFree(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	o, err := offheap.NewOwned[int](h, nil)
	require.NoError(t, err)
	require.NoError(t, offheap.Delete(h, o.Get()))
	assert.ErrorIs(t, o.Close(), offheap.ErrDoubleFree)
}
