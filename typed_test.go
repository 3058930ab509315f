package offheap_test

import (
	"errors"
	"math"
	"sync/atomic"
	"testing"
	"time"
	"unsafe"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
)

// typedHeap returns a heap that must be empty when the test ends.
func typedHeap(t *testing.T, cfg offheap.Config) *offheap.Heap {
	t.Helper()
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return h
}

// typedAccount is like typedHeap, and must have refused nothing.
func typedAccount(t *testing.T, h *offheap.Heap) *offheap.Account {
	a := offheap.Must(h.NewAccount(offheap.AccountConfig{}))
	t.Cleanup(func() {
		assert.Zero(t, a.Stats().Refusals)
		assert.NoError(t, a.Close())
	})
	return a
}

// onEveryAllocator runs test on each kind of allocator, and checks for leaks.
func onEveryAllocator(t *testing.T, test func(*testing.T, offheap.Allocator)) {
	t.Run("heap", func(t *testing.T) { test(t, typedHeap(t, offheap.Config{})) })
	t.Run("fallback", func(t *testing.T) {
		h := typedHeap(t, offheap.Config{Limit: 1})
		test(t, h)
		assert.Zero(t, h.Stats().PeakCommitted)
	})
	t.Run("cache", func(t *testing.T) {
		c := typedHeap(t, offheap.Config{}).NewCache()
		defer c.Close()
		test(t, c)
	})
	t.Run("account", func(t *testing.T) { test(t, typedAccount(t, typedHeap(t, offheap.Config{}))) })
	t.Run("arena", func(t *testing.T) {
		a, err := arena.New(typedHeap(t, offheap.Config{}), arena.Config{})
		require.NoError(t, err)
		defer a.Close()
		test(t, a)
	})
}

func TestTypedValuesAreZeroedAndAligned(t *testing.T) {
	type counter struct {
		hits int64
		tag  [5]byte
	}
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		for range 20 {
			odd, err := offheap.New[byte](a)
			require.NoError(t, err)
			c, err := offheap.New[counter](a)
			require.NoError(t, err)
			require.Zero(t, *c)
			require.Zero(t, uintptr(unsafe.Pointer(c))%16)
			atomic.AddInt64(&c.hits, -1) // panics on 32-bit systems if misaligned
			c.tag[4] = 1
			require.NoError(t, offheap.Delete(a, odd))
			require.NoError(t, offheap.Delete(a, c))
		}
	})
}

func TestMakeSliceZeroesItsWholeCapacity(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		for range 3 {
			s, err := offheap.MakeSlice[[3]int32](a, 2, 7)
			require.NoError(t, err)
			require.Len(t, s, 2)
			require.Equal(t, make([][3]int32, 7), s[:cap(s)])
			s[:7][6][2] = 1
			require.NoError(t, offheap.FreeSlice(a, s[:0:1]))
		}
	})
}

func TestTypedValuesOfNoSizeUseNoBlock(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	p, err := offheap.New[struct{}](h)
	require.NoError(t, err)
	assert.NotNil(t, p)
	many, err := offheap.MakeSlice[[0]int64](h, 3, math.MaxInt)
	require.NoError(t, err)
	assert.True(t, len(many) == 3 && cap(many) == math.MaxInt)
	none, err := offheap.MakeSlice[int](h, 0, 0)
	require.NoError(t, err)
	assert.Equal(t, []int{}, none)

	assert.NoError(t, offheap.Delete(h, p))
	assert.NoError(t, offheap.Delete[int](h, nil))
	assert.NoError(t, offheap.FreeSlice(h, many))
	assert.NoError(t, offheap.FreeSlice(h, none))
	assert.NoError(t, offheap.FreeSlice[int](h, nil))
	assert.Zero(t, h.Stats().Allocs)

	require.NoError(t, h.Close())
	_, err = offheap.New[struct{}](h)
	assert.ErrorIs(t, err, offheap.ErrClosed)
	_, err = offheap.MakeSlice[int](h, 0, 0)
	assert.ErrorIs(t, err, offheap.ErrClosed)
}

func TestMakeSliceRefusesBadLengths(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	const wrapsToEight = math.MaxInt/4 + 2 // times 8
	for _, c := range [][2]int{{-1, 1}, {0, -1}, {-2, -1}, {2, 1}, {0, math.MaxInt}, {1, wrapsToEight}} {
		s, err := offheap.MakeSlice[int64](h, c[0], c[1])
		assert.ErrorIs(t, err, offheap.ErrSize, "%v", c)
		assert.Nil(t, s)
	}
	_, err := offheap.MakeSlice[struct{}](h, -1, -1)
	assert.ErrorIs(t, err, offheap.ErrSize)
}

func TestEveryTypedConstructorRefusesPointers(t *testing.T) {
	type order struct {
		Lines [2]struct{ Placed time.Time }
	}
	h := typedHeap(t, offheap.Config{})
	errorOf := func(_ any, err error) error { return err }
	for i, err := range []error{
		errorOf(offheap.New[order](h)),                     //offheapvet:ignore to be refused
		errorOf(offheap.MakeSlice[order](h, 0, 0)),         //offheapvet:ignore to be refused
		errorOf(offheap.NewPtr[order](h)),                  //offheapvet:ignore to be refused
		errorOf(offheap.NewSlice[order](h, 1, 1)),          //offheapvet:ignore to be refused
		errorOf(offheap.Slice[order]{}.Append(h, order{})), //offheapvet:ignore to be refused
		errorOf(offheap.NewOwned[order](h, nil)),           //offheapvet:ignore to be refused
		errorOf(offheap.NewShared[order](h, nil)),          //offheapvet:ignore to be refused
	} {
		assert.ErrorIs(t, err, offheap.ErrPointers, "constructor %d", i)
		assert.ErrorContains(t, err, "order.Lines[0].Placed has type time.Time")
	}
}

func TestTypedFreesAreChecked(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	s, err := offheap.MakeSlice[int64](h, 8, 8)
	require.NoError(t, err)
	assert.ErrorIs(t, offheap.FreeSlice(h, s[2:]), offheap.ErrInvalidFree) //offheapvet:ignore a bad free on purpose
	assert.ErrorIs(t, offheap.Delete(h, &s[1]), offheap.ErrInvalidFree)
	assert.ErrorIs(t, offheap.Delete(h, new(int64)), offheap.ErrInvalidFree)             //offheapvet:ignore a bad free on purpose
	assert.ErrorIs(t, offheap.FreeSlice(h, []string{"Go heap"}), offheap.ErrInvalidFree) //offheapvet:ignore a bad free on purpose
	require.NoError(t, offheap.FreeSlice(h, s))
	assert.ErrorIs(t, offheap.FreeSlice(h, s), offheap.ErrDoubleFree) //offheapvet:ignore freed twice on purpose
}

func TestTypedValuesMakeNoGarbage(t *testing.T) {
	a, err := arena.New(typedHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}}), arena.Config{})
	require.NoError(t, err)
	defer a.Close()
	assert.Zero(t, testing.AllocsPerRun(20, func() {
		p, _ := offheap.NewPtr[[4]int](a)
		text, _ := offheap.NewString(a, "text")
		s, _ := offheap.Slice[int]{}.Append(a, 1, 2, len(text.View()))
		_, _, _ = p.Free(a), s.Free(a), text.Free(a)
	}))
	assert.Positive(t, a.Used())
}

func TestMustPanicsWithTheError(t *testing.T) {
	h := typedHeap(t, offheap.Config{Limit: 1 << 20, NoFallback: true})
	b := offheap.Must(h.Alloc(3))
	assert.Len(t, b, 3)
	assert.NoError(t, h.Free(b))

	defer func() {
		err, _ := recover().(error)
		assert.ErrorIs(t, err, offheap.ErrExhausted)
	}()
	offheap.Must(h.Alloc(2 << 20))
}

func TestRelocatingTypedValuesEmptiesSparseSlabs(t *testing.T) {
	type row [25]uint64
	h := typedHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	rows, lists := make([]*row, 10_000), make([][]uint32, 10_000)
	for i := range rows {
		rows[i], lists[i] = offheap.Must(offheap.New[row](h)), offheap.Must(offheap.MakeSlice[uint32](h, 1, 100))
		rows[i][24], lists[i][:100][99] = uint64(i), uint32(i)
	}
	for i := range rows {
		if i%10 != 0 {
			require.NoError(t, errors.Join(offheap.Delete(h, rows[i]), offheap.FreeSlice(h, lists[i])))
			rows[i], lists[i] = nil, nil
		}
	}
	require.NoError(t, h.Trim())
	before := h.Stats()

	for range 2 {
		for i := range rows {
			rows[i], lists[i] = offheap.Must(offheap.Relocate(h, rows[i])), offheap.Must(offheap.RelocateSlice(h, lists[i]))
		}
	}
	require.NoError(t, h.Trim())
	assert.Less(t, h.Stats().Committed, before.Committed/4)
	assert.Less(t, h.Stats().Sparse, before.Sparse/4)
	for i := 0; i < len(rows); i += 10 {
		require.Equal(t, [4]int{i, i, 1, 100}, [4]int{int(rows[i][24]), int(lists[i][:100][99]), len(lists[i]), cap(lists[i])})
		require.NoError(t, errors.Join(offheap.Delete(h, rows[i]), offheap.FreeSlice(h, lists[i])))
	}
}

func TestRelocatingValuesOfNoSizeDoesNothing(t *testing.T) {
	h := typedHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}})
	assert.NotNil(t, offheap.Must(offheap.Relocate(h, offheap.Must(offheap.New[struct{}](h)))))
	assert.Len(t, offheap.Must(offheap.RelocateSlice(h, offheap.Must(offheap.MakeSlice[struct{}](h, 2, 3)))), 2)
	assert.Equal(t, []int{}, offheap.Must(offheap.RelocateSlice(h, offheap.Must(offheap.MakeSlice[int](h, 0, 0)))))
}
