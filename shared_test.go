package offheap_test

import (
	"encoding/json"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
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
		assert.Nil(t, value.Get()) //offheapvet:ignore used late on purpose

		for _, n := range []int{0, 100} {
			buffer, err := offheap.NewSharedBuffer(a, n)
			require.NoError(t, err)
			assert.Equal(t, make([]byte, n), buffer.Bytes())
			require.NoError(t, buffer.Release())
			assert.Nil(t, buffer.Bytes())                              //offheapvet:ignore used late on purpose
			assert.ErrorIs(t, buffer.Release(), offheap.ErrDoubleFree) //offheapvet:ignore freed twice on purpose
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
		assert.Nil(t, o.Get()) //offheapvet:ignore used late on purpose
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

func TestOwnedOutlivesItsCache(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	c := h.NewCache()
	o := offheap.Must(offheap.NewOwned[int](c, nil))
	require.NoError(t, c.Close())
	require.NoError(t, o.Close())
	assert.Zero(t, h.Stats().LiveBlocks)
}

// Under -race, this shows that Close touches nothing that is the allocator's owner's.
func TestOwnedIsClosedAnywhere(t *testing.T) {
	onEveryAllocator(t, func(t *testing.T, a offheap.Allocator) {
		var destroyed atomic.Int32
		var wg sync.WaitGroup
		for range 500 {
			o := offheap.Must(offheap.NewOwned(a, func(*[8]int64) { destroyed.Add(1) }))
			for range 2 {
				wg.Go(func() { assert.NoError(t, o.Close()) })
			}
		}
		wg.Wait()
		assert.EqualValues(t, 500, destroyed.Load())
	})
}

func TestADestructorThatDoesNotReturnLosesNothing(t *testing.T) {
	onEveryExit(t, func(t *testing.T, exit func()) {
		h := typedHeap(t, offheap.Config{})
		o := offheap.Must(offheap.NewOwned(h, func(*int) { exit() }))
		s := offheap.Must(offheap.NewShared(h, func(*int) { exit() }))
		assert.False(t, returns(func() { _ = o.Close() }))
		assert.False(t, returns(func() { _ = s.Release() }))
		assert.Zero(t, h.Stats().LiveBlocks)
	})
}

func TestADestructorCannotReviveItsShared(t *testing.T) {
	var s *offheap.Shared[int]
	var retained, released error
	s = offheap.Must(offheap.NewShared(typedHeap(t, offheap.Config{}), func(*int) { retained, released = s.Retain(), s.Release() }))
	require.NoError(t, s.Release())
	assert.ErrorIs(t, retained, offheap.ErrClosed)
	assert.ErrorIs(t, released, offheap.ErrDoubleFree)
}

type point struct{ X, Y int }

// holders has one of each type that holds a value for others.
type holders struct {
	Owned  *offheap.Owned[point]
	Shared *offheap.Shared[point]
	Buffer *offheap.SharedBuffer
}

func newHolders(a offheap.Allocator) holders {
	h := holders{
		offheap.Must(offheap.NewOwned[point](a, nil)),
		offheap.Must(offheap.NewShared[point](a, nil)),
		offheap.Must(offheap.NewSharedBuffer(a, 3)),
	}
	*h.Owned.Get(), *h.Shared.Get() = point{1, 2}, point{3, 4}
	copy(h.Buffer.Bytes(), "abc")
	return h
}

func (h holders) close(t *testing.T) {
	require.NoError(t, errors.Join(h.Owned.Close(), h.Shared.Release(), h.Buffer.Release()))
}

func TestHoldersEncodeTheirValue(t *testing.T) {
	h := newHolders(typedHeap(t, offheap.Config{}))
	defer h.close(t)
	const want = `"Owned":{"X":1,"Y":2},"Shared":{"X":3,"Y":4},"Buffer":"YWJj"}`
	assert.Equal(t, "{"+want, string(offheap.Must(json.Marshal(h))))
	assert.Contains(t, string(offheap.Must(xml.Marshal(h))), "YWJj")
	assert.Equal(t, "{X:1 Y:2} {03 04} abc", fmt.Sprintf("%+v %02d %s", h.Owned, h.Shared, h.Buffer))

	var asText, asJSON strings.Builder
	attrs := []any{"Owned", h.Owned, "Shared", h.Shared, "Buffer", h.Buffer}
	slog.New(slog.NewTextHandler(&asText, nil)).Info("", attrs...)
	slog.New(slog.NewJSONHandler(&asJSON, nil)).Info("", attrs...)
	assert.Contains(t, asText.String(), `Owned="{\"X\":1,\"Y\":2}" Shared="{\"X\":3,\"Y\":4}" Buffer="\"YWJj\""`)
	assert.Contains(t, asJSON.String(), want)
}

func TestClosedHoldersReadNoMemory(t *testing.T) {
	heap := typedHeap(t, offheap.Config{})
	h := newHolders(heap)
	h.close(t)
	require.NoError(t, heap.Trim())
	for _, h := range []holders{h, {new(offheap.Owned[point]), new(offheap.Shared[point]), new(offheap.SharedBuffer)}} {
		assert.JSONEq(t, `{"Owned":null,"Shared":null,"Buffer":null}`, string(offheap.Must(json.Marshal(h))))
		assert.Equal(t, "{<nil> <nil> []}", fmt.Sprint(h))
	}
}

func TestHoldersRefuseToBeDecoded(t *testing.T) {
	h := newHolders(typedHeap(t, offheap.Config{}))
	all := []json.Unmarshaler{h.Owned, h.Shared, h.Buffer}
	for _, holder := range all {
		assert.ErrorContains(t, json.Unmarshal([]byte(`{"X":5}`), holder), "allocator")
		assert.ErrorContains(t, xml.Unmarshal([]byte(`<a>5</a>`), holder), "allocator")
		assert.Error(t, holder.UnmarshalJSON([]byte("null")))
	}
	h.close(t)
	for _, holder := range all {
		assert.NoError(t, holder.UnmarshalJSON([]byte("null")))
	}
}

// A spy calls onSpy while it is printed or encoded.
type spy struct{ _ int }

var onSpy func() string

func (*spy) String() string               { return onSpy() }
func (*spy) MarshalText() ([]byte, error) { return []byte(onSpy()), nil }

func TestASharedOutlivesItsLastReleaseWhileItIsPrinted(t *testing.T) {
	h := typedHeap(t, offheap.Config{})
	for _, show := range []func(any) string{
		func(s any) string { return fmt.Sprintf("%q", s) },
		func(s any) string { return string(offheap.Must(json.Marshal(s))) },
	} {
		s := offheap.Must(offheap.NewShared[spy](h, nil))
		onSpy = func() string {
			assert.NoError(t, s.Release())
			return fmt.Sprint(h.Stats().LiveBlocks, " live")
		}
		assert.Equal(t, `"1 live"`, show(s))
		assert.Zero(t, h.Stats().LiveBlocks)
	}
}

// A library that is handed a Closer may close it, which a value that others share must not allow.
func TestSharedValuesAreNotClosers(t *testing.T) {
	assert.NotImplements(t, (*io.Closer)(nil), new(offheap.Shared[int]))
	assert.NotImplements(t, (*io.Closer)(nil), new(offheap.SharedBuffer))
}

// countingArena has a Free of its own.
type countingArena struct {
	*arena.Arena
	frees int
}

func (a *countingArena) Free(b []byte) error {
	a.frees++
	return a.Arena.Free(b)
}

func TestATypeThatEmbedsAnArenaKeepsItsFree(t *testing.T) {
	a := &countingArena{Arena: offheap.Must(arena.New(typedHeap(t, offheap.Config{}), arena.Config{}))}
	require.NoError(t, offheap.Must(offheap.NewSharedBuffer(a, 100)).Release())
	require.NoError(t, offheap.Must(offheap.NewOwned[int](a, nil)).Close())
	require.Equal(t, 2, a.frees)
	require.NoError(t, a.Close())
}
