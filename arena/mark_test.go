package arena_test

import (
	"runtime"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
)

func TestBadMarksAreRefused(t *testing.T) {
	for name, badMark := range map[string]func(a, other *arena.Arena) arena.Mark{
		"zero":    func(_, _ *arena.Arena) arena.Mark { return arena.Mark{} },
		"foreign": func(_, other *arena.Arena) arena.Mark { return other.Mark() },
		"released": func(a, _ *arena.Arena) arena.Mark {
			m := a.Mark()
			_ = a.Release(m)
			return m
		},
		"released past": func(a, _ *arena.Arena) arena.Mark {
			outer, inner := a.Mark(), a.Mark()
			_ = a.Release(outer)
			return inner //offheapvet:ignore used late on purpose
		},
		"reset": func(a, _ *arena.Arena) arena.Mark {
			m := a.Mark()
			a.Reset()
			return m //offheapvet:ignore used late on purpose
		},
	} {
		t.Run(name, func(t *testing.T) {
			var told []error
			h := newHeap(t, offheap.Config{OnFault: func(err error) { told = append(told, err) }})
			a := newArena(t, h, arena.Config{})
			bad := badMark(a, newArena(t, h, arena.Config{}))

			// Good marks now stand at the same offset and depth as the bad one.
			outer, inner := a.Mark(), a.Mark()
			alloc(t, a, 64)
			err := a.Release(bad)
			assert.ErrorIs(t, err, offheap.ErrInvalidFree)
			assert.Equal(t, []error{err}, told)
			assert.Equal(t, 64, a.Used())
			assert.NoError(t, a.Release(inner))
			assert.NoError(t, a.Release(outer))
		})
	}
}

func TestReleaseKeepsABoundedAmount(t *testing.T) {
	h := newHeap(t, at(debug.Off))
	a := newArena(t, h, arena.Config{})
	m := a.Mark()
	for range 8 << 10 {
		alloc(t, a, 1024)
	}
	require.NoError(t, a.Release(m))
	assert.Less(t, h.Stats().LiveBytes, int64(2<<20))
}

func TestALoopAtAChunksEndTakesOneChunk(t *testing.T) {
	h := newHeap(t, at(debug.Off))
	a := newArena(t, h, arena.Config{Retain: -1})
	alloc(t, a, a.Remaining())
	for range 10 {
		m := a.Mark()
		alloc(t, a, 64)
		require.NoError(t, a.Release(m))
	}
	assert.EqualValues(t, 2, h.Stats().Allocs)
}

// A journal records the order in which cleanups run.
type journal struct {
	t   *testing.T
	a   *arena.Arena
	ran string
}

// add adds a cleanup that records name and then calls each of also.
func (j *journal) add(name string, also ...func()) {
	require.NoError(j.t, j.a.Cleanup(func() {
		j.ran += name
		for _, fn := range also {
			fn()
		}
	}))
}

// eachEnding runs test with each way to end the life of an arena's contents.
func eachEnding(t *testing.T, test func(t *testing.T, j *journal, end func() error)) {
	for _, ending := range []string{"Release", "Reset", "Close", "Put"} {
		t.Run(ending, func(t *testing.T) {
			eachLevel(t, func(t *testing.T, h *offheap.Heap) {
				pool := newPool(t, h, arena.PoolConfig{})
				a := newArena(t, h, arena.Config{})
				end := a.Close
				switch ending {
				case "Release":
					m := a.Mark()
					end = func() error { return a.Release(m) }
				case "Reset":
					end = func() error { a.Reset(); return nil }
				case "Put":
					a = get(t, pool)
					end = func() error { return pool.Put(a) }
				}
				alloc(t, a, 100)
				test(t, &journal{t: t, a: a}, end)
				assert.Zero(t, a.Used())
				assert.Zero(t, h.Stats().Faults)
			})
		})
	}
}

func TestCleanupsRunOnceInReverseWhileBlocksAreValid(t *testing.T) {
	eachEnding(t, func(t *testing.T, j *journal, end func() error) {
		text, err := j.a.CopyString("still here")
		require.NoError(t, err)
		j.add("a", func() { assert.True(t, text == "still here" && j.a.Used() > 0) })
		require.NoError(t, j.a.Cleanup(nil))
		j.add("b")
		require.NoError(t, end())
		j.a.Reset()
		assert.Equal(t, "ba", j.ran)
	})
}

func TestCleanupsThatPanic(t *testing.T) {
	eachEnding(t, func(t *testing.T, j *journal, end func() error) {
		j.add("a")
		j.add("b", func() { panic("second") })
		j.add("c", func() { panic("first") })
		assert.PanicsWithValue(t, "second", func() { _ = end() })
		assert.Equal(t, "cba", j.ran)
	})
}

func TestACleanupThatEndsItsGoroutine(t *testing.T) {
	eachEnding(t, func(t *testing.T, j *journal, end func() error) {
		j.add("a")
		j.add("b", runtime.Goexit)
		var wg sync.WaitGroup
		wg.Go(func() { _ = end() })
		wg.Wait()
		assert.Equal(t, "ba", j.ran)
	})
}

func TestACleanupThatUsesTheArena(t *testing.T) {
	eachEnding(t, func(t *testing.T, j *journal, end func() error) {
		j.add("a")
		j.add("b", func() {
			alloc(t, j.a, 100_000)
			j.add("c")
			m := j.a.Mark()
			j.add("d")
			require.NoError(t, j.a.Release(m))
			j.ran += "."
		})
		require.NoError(t, end())
		assert.Equal(t, "bd.ca", j.ran)
	})
}

func TestACleanupThatResetsOrCloses(t *testing.T) {
	for _, again := range []func(*arena.Arena){(*arena.Arena).Reset, func(a *arena.Arena) { _ = a.Close() }} {
		eachEnding(t, func(t *testing.T, j *journal, end func() error) {
			j.add("a")
			j.add("b", func() { again(j.a) })
			j.add("c")
			require.NoError(t, end())
			assert.Equal(t, "cba", j.ran)
		})
	}
}

func TestACleanupThatReleasesAnEarlierMark(t *testing.T) {
	a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{})
	j := &journal{t: t, a: a}
	j.add("a")
	outer := a.Mark()
	j.add("b")
	alloc(t, a, 1000)
	inner := a.Mark()
	j.add("c", func() {
		require.NoError(t, a.Release(outer))
		// None of this belongs to inner, though a mark stands at its depth again.
		a.Mark()
		a.Mark()
		alloc(t, a, 16)
		j.add("d")
	})
	require.NoError(t, a.Release(inner))
	assert.Equal(t, "cb", j.ran)
	assert.Equal(t, 16, a.Used())
}

func TestLaterMarksAreStaleWhileCleanupsRun(t *testing.T) {
	a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{})
	var later arena.Mark
	var err error
	require.NoError(t, a.Cleanup(func() { err = a.Release(later) }))
	later = a.Mark()
	a.Reset()
	assert.ErrorIs(t, err, offheap.ErrInvalidFree)
}
