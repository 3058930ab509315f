package container

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/mem"
)

func newVector[T any](t *testing.T, a offheap.Allocator, values ...T) *Vector[T] {
	v, err := NewVector[T](a)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, v.Close()) })
	require.NoError(t, v.Append(values...))
	return v
}

// matchSlice applies the same random operations to a Vector and a slice.
func matchSlice[T comparable](value func(int) T) func(*testing.T) {
	return func(t *testing.T) {
		seeded(t, func(t *testing.T, r *rand.Rand, a *strictAllocator) {
			v, want := newVector[T](t, a), []T{}
			for step := range 3000 {
				i, x := r.IntN(len(want)+1), value(step)
				j := i + r.IntN(min(len(want)-i, 500)+1)
				switch r.IntN(10) {
				case 0, 1:
					if succeeded(t, v.Push(x)) {
						want = append(want, x)
					}
				case 2:
					got, ok := v.Pop()
					require.Equal(t, len(want) > 0, ok)
					if ok {
						require.Equal(t, want[len(want)-1], got)
						want = want[:len(want)-1]
					}
				case 3:
					if succeeded(t, v.Append(v.Slice()[i:j]...)) {
						want = append(want, want[i:j]...)
					}
				case 4:
					if at := r.IntN(len(want) + 1); succeeded(t, v.Insert(at, v.Slice()[i:j]...)) {
						want = slices.Concat(want[:at], want[i:j], want[at:])
					}
				case 5:
					require.NoError(t, v.Delete(i, j))
					want = slices.Delete(want, i, j)
				case 6:
					if n := r.IntN(len(want) + 50); succeeded(t, v.Resize(n)) {
						want = append(want, make([]T, 50)...)[:n]
					}
				case 7:
					if succeeded(t, v.Grow(j)) {
						require.GreaterOrEqual(t, v.Cap()-v.Len(), j)
					}
				default:
					if got, ok := v.Get(i); ok {
						require.Equal(t, want[i], got)
						require.NoError(t, v.Set(i, x))
						want[i] = x
					} else {
						require.Len(t, want, i)
					}
				}
				if !slices.Equal(want, v.Slice()) {
					t.Fatalf("step %d: got %v, want %v", step, v.Slice(), want)
				}
			}
			require.True(t, slices.Equal(want, slices.Collect(v.Values())))
		})
	}
}

func TestVectorMatchesSlice(t *testing.T) {
	t.Run("int64", matchSlice(func(i int) int64 { return int64(i) }))
	t.Run("odd size", matchSlice(func(i int) [67]byte { return [67]byte{0: byte(i), 66: byte(i >> 3)} }))
	t.Run("empty", matchSlice(func(int) struct{} { return struct{}{} }))
}

func TestVectorSurvivesEachFailure(t *testing.T) {
	failEachCall(t, func(a *strictAllocator) {
		v, want := newVector[int](t, a), []int{}
		for i := range 5000 {
			if succeeded(t, v.Push(i)) {
				want = append(want, i)
			}
		}
		require.GreaterOrEqual(t, len(want), 4999)
		for _, x := range slices.Backward(want) {
			if got, _ := v.Pop(); got != x {
				t.Fatalf("popped %d, want %d", got, x)
			}
		}
		require.LessOrEqual(t, a.bytes, keptVectorBytes)
	})
}

func TestVectorGivesMemoryBack(t *testing.T) {
	a := newAllocator(t)
	v := newVector[int64](t, a)
	require.NoError(t, v.Grow(100_000))
	require.NoError(t, v.Push(1))
	v.Pop()
	require.Equal(t, 100_000, v.Cap(), "unused room from Grow stays")

	require.NoError(t, v.Resize(100_000))
	require.NoError(t, v.Delete(0, 90_000))
	require.Equal(t, 2*10_000*8, a.bytes)

	a.fail = always
	require.NoError(t, v.Resize(100))
	require.NoError(t, v.Resize(0))
	require.Zero(t, a.bytes)
}

func TestVectorRefusesBadArguments(t *testing.T) {
	v := newVector[int64](t, newAllocator(t), 1, 2, 3)
	for i, err := range []error{
		v.Set(-1, 0), v.Set(3, 0), v.Insert(-1, 0), v.Insert(4, 0),
		v.Delete(-1, 1), v.Delete(2, 1), v.Delete(0, 4),
		v.Resize(-1), v.Resize(math.MaxInt), v.Resize(mem.MaxSize/8 + 1),
		v.Grow(-1), v.Grow(math.MinInt), v.Grow(math.MaxInt), v.Grow(math.MaxInt/8 + 1),
	} {
		require.ErrorIs(t, err, offheap.ErrSize, "call %d", i)
	}
	_, ok := v.Get(-1)
	require.False(t, ok)
	require.Equal(t, []int64{1, 2, 3}, v.Slice())
	require.Equal(t, 3, cap(v.Slice()))

	empties := newVector[struct{}](t, newAllocator(t))
	require.NoError(t, empties.Resize(math.MaxInt))
	require.ErrorIs(t, empties.Push(struct{}{}), offheap.ErrSize)

	_, err := NewVector[[]int](newAllocator(t)) //offheapvet:ignore to be refused
	require.ErrorIs(t, err, offheap.ErrPointers)
}

func TestVectorChangedInLoop(t *testing.T) {
	v := newVector(t, newAllocator(t), 1)
	for range 12 {
		for _, x := range v.All() {
			must(t, v.Push(2*x))
		}
	}
	require.Equal(t, 4096, v.Len())

	for i, x := range v.Backward() {
		if x != 2 {
			must(t, v.Delete(i, i+1))
		}
	}
	require.Equal(t, slices.Repeat([]int{2}, 12), v.Slice())

	var indexes []int
	for i := range v.Backward() {
		indexes = append(indexes, i)
		require.NoError(t, v.Resize(3))
	}
	for i := range v.All() {
		indexes = append(indexes, i)
		require.NoError(t, v.Close())
	}
	require.Equal(t, []int{11, 2, 1, 0, 0}, indexes)
}

func TestVectorAfterClose(t *testing.T) {
	v, empties := newVector(t, newAllocator(t), 1), newVector(t, newAllocator(t), struct{}{})
	require.NoError(t, v.Close())
	require.NoError(t, empties.Close())
	for i, err := range []error{
		v.Push(1), v.Append(), v.Append(1), v.Insert(0, 1), v.Set(0, 1), v.Delete(0, 0), v.Resize(0), v.Grow(0), //offheapvet:ignore used late on purpose
		empties.Push(struct{}{}), //offheapvet:ignore used late on purpose
	} {
		require.ErrorIs(t, err, offheap.ErrClosed, "call %d", i)
	}
	_, ok := v.Pop() //offheapvet:ignore used late on purpose
	require.False(t, ok)
	require.Empty(t, v.Slice()) //offheapvet:ignore used late on purpose
	require.Zero(t, v.Cap())
}
