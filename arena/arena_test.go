package arena_test

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"runtime"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

var levels = map[string]debug.Level{"off": debug.Off, "full": debug.Full}

// newHeap returns a heap that must be empty when the test ends.
func newHeap(t *testing.T, cfg offheap.Config) *offheap.Heap {
	t.Helper()
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, h.Close()) })
	return h
}

func at(level debug.Level) offheap.Config {
	return offheap.Config{Debug: debug.Config{Level: level}}
}

func newArena(t *testing.T, h *offheap.Heap, cfg arena.Config) *arena.Arena {
	t.Helper()
	a, err := arena.New(h, cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, a.Close()) })
	return a
}

// eachLevel runs test on a heap that serves arenas in chunks, and on one that
// serves them block by block.
func eachLevel(t *testing.T, test func(*testing.T, *offheap.Heap)) {
	for name, level := range levels {
		t.Run(name, func(t *testing.T) { test(t, newHeap(t, at(level))) })
	}
}

func alloc(t *testing.T, a offheap.Allocator, n int) []byte {
	t.Helper()
	b, err := a.Alloc(n)
	require.NoError(t, err)
	return b
}

func fill(b []byte, v byte) {
	for i := range b {
		b[i] = v
	}
}

func all(b []byte, v byte) bool { return bytes.Count(b, []byte{v}) == len(b) }

// methods returns each way to allocate n bytes from a.
func methods(a *arena.Arena) map[string]func(n int) ([]byte, error) {
	return map[string]func(int) ([]byte, error){
		"Alloc":        a.Alloc,
		"AllocRaw":     a.AllocRaw,
		"AllocAligned": func(n int) ([]byte, error) { return a.AllocAligned(n, 1) },
	}
}

func TestEmptyRequestsUseNothing(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		a := newArena(t, h, arena.Config{Capacity: 32})
		alloc(t, a, 32)
		for name, method := range methods(a) {
			b, err := method(0)
			require.NoError(t, err, name)
			assert.Zero(t, cap(b), name)
			assert.False(t, h.Contains(b), "%s points past the end of a chunk", name)
			assert.NoError(t, a.Free(b), name)
		}
		assert.NoError(t, a.Free(nil))
		assert.Equal(t, 32, a.Used())
	})
}

func TestBadRequestsChangeNothing(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		for _, cfg := range []arena.Config{{}, {Capacity: 100}} {
			a := newArena(t, h, cfg)
			alloc(t, a, 1)
			for name, method := range methods(a) {
				for _, n := range []int{-1, -16, math.MinInt, mem.MaxSize + 1, math.MaxInt - 15, math.MaxInt} {
					b, err := method(n)
					assert.ErrorIs(t, err, offheap.ErrSize, "%s(%d)", name, n)
					assert.Nil(t, b)
				}
			}
			for _, align := range []int{0, -1, 3, 48, math.MinInt, 2 * os.Getpagesize()} {
				_, err := a.AllocAligned(8, align)
				assert.ErrorIs(t, err, offheap.ErrSize, "alignment %d", align)
			}
			assert.Equal(t, 16, a.Used())
		}
	})
}

func TestServesTheAlignmentsThatItsHeapDoes(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		for _, cfg := range []arena.Config{{}, {Capacity: 1 << 20}} {
			a := newArena(t, h, cfg)
			for align := 1; align <= 1<<18; align *= 2 {
				b, err := a.AllocAligned(1, align)
				if _, refusal := h.AllocAligned(0, align); refusal != nil {
					require.ErrorIs(t, err, offheap.ErrSize, "alignment %d", align)
					continue
				}
				require.NoError(t, err, "alignment %d", align)
				require.Zero(t, mem.Addr(b)%uintptr(align))
			}
		}
	})
}

func TestBadConfigs(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	for _, cfg := range []arena.Config{{Capacity: -1}, {Capacity: math.MaxInt}, {ChunkSize: -1}, {ChunkSize: math.MaxInt}} {
		_, err := arena.New(h, cfg)
		assert.ErrorIs(t, err, offheap.ErrSize, "%+v", cfg)
		_, err = arena.NewPool(h, arena.PoolConfig{Arena: cfg})
		assert.ErrorIs(t, err, offheap.ErrSize, "%+v", cfg)
	}
	_, err := arena.New(nil, arena.Config{})
	assert.ErrorContains(t, err, "needs a heap")

	require.NoError(t, h.Close())
	_, err = arena.New(h, arena.Config{})
	assert.ErrorIs(t, err, offheap.ErrClosed)
	_, err = arena.NewPool(h, arena.PoolConfig{})
	assert.ErrorIs(t, err, offheap.ErrClosed)
}

func TestCapacityIsExact(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		for _, capacity := range []int{1, 100, 4096, 1 << 20} {
			a := newArena(t, h, arena.Config{Capacity: capacity})
			for name, method := range methods(a) {
				_, err := method(capacity + 1)
				require.ErrorIs(t, err, offheap.ErrExhausted, name)
				require.Equal(t, capacity, a.Remaining())

				_, err = method(capacity)
				require.NoError(t, err, name)
				assert.Equal(t, capacity, a.Used())
				assert.Zero(t, a.Remaining())

				_, err = method(1)
				require.ErrorIs(t, err, offheap.ErrExhausted, name)
				a.Reset()
			}
		}
	})
}

func TestPaddingCountsAgainstCapacity(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		a := newArena(t, h, arena.Config{Capacity: 300})
		alloc(t, a, 1)
		_, err := a.AllocAligned(1, 512)
		require.ErrorIs(t, err, offheap.ErrExhausted)
		_, err = a.AllocAligned(45, 256)
		require.ErrorIs(t, err, offheap.ErrExhausted)
		_, err = a.AllocAligned(44, 256)
		require.NoError(t, err)
		assert.Equal(t, 300, a.Used())
	})
}

func TestAppendLeavesTheNeighbourAlone(t *testing.T) {
	a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{})
	first, err := a.AllocRaw(16)
	require.NoError(t, err)
	second := alloc(t, a, 16)
	fill(append(first, 1), 1)
	assert.True(t, all(second, 0))
}

func TestCopies(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		a := newArena(t, h, arena.Config{Capacity: 32})
		source := []byte("bytes")
		b, err := a.CopyBytes(source)
		require.NoError(t, err)
		fill(source, 0)
		s, err := a.CopyString("string")
		require.NoError(t, err)
		assert.Equal(t, "bytes string", string(b)+" "+s)
		assert.Equal(t, 32, a.Used())

		s, err = a.CopyString("")
		assert.NoError(t, err)
		assert.Empty(t, s)
		s, err = a.CopyString("full")
		assert.ErrorIs(t, err, offheap.ErrExhausted)
		assert.Empty(t, s)
		_, err = a.CopyBytes(source)
		assert.ErrorIs(t, err, offheap.ErrExhausted)
	})
}

func TestResetKeepsABoundedAmount(t *testing.T) {
	const chunk = 4096
	for retain, bound := range map[int]int64{0: 1 << 20, 100_000: 100_000, -1: chunk} {
		h := newHeap(t, at(debug.Off))
		a := newArena(t, h, arena.Config{ChunkSize: chunk, Retain: retain})
		alloc(t, a, 8<<20)
		for range 8 << 10 {
			alloc(t, a, 1024)
		}
		a.Reset()
		assert.LessOrEqual(t, h.Stats().LiveBytes, bound)
		assert.Equal(t, 16<<20, a.Peak())
		assert.Zero(t, a.Used())
	}
}

func TestSteadyUseLeavesBothHeapsAlone(t *testing.T) {
	h := newHeap(t, at(debug.Off))
	a := newArena(t, h, arena.Config{})
	request := func() {
		m := a.Mark()
		_ = a.Cleanup(func() {})
		for range 500 {
			_, _ = a.AllocRaw(1000)
		}
		_ = a.Release(m)
		_, _ = a.AllocRaw(100_000)
		a.Reset()
	}
	for range 5 {
		request()
	}
	before := h.Stats().Allocs
	assert.Zero(t, testing.AllocsPerRun(10, request))
	assert.Equal(t, before, h.Stats().Allocs)
	assert.Equal(t, 500*1008, a.Peak())
}

// Reset frees chunk by chunk, so their number bounds its cost.
func TestChunksAreFew(t *testing.T) {
	for _, size := range []int{16, 5000, 300_000} {
		h := newHeap(t, at(debug.Off))
		a := newArena(t, h, arena.Config{})
		for a.Used() < 64<<20 {
			if _, err := a.AllocRaw(size); err != nil {
				t.Fatal(err)
			}
		}
		stats := h.Stats()
		assert.Less(t, stats.LiveBlocks, int64(50), "blocks of %d", size)
		assert.Less(t, stats.LiveBytes, int64(96<<20), "blocks of %d", size)
	}
}

func TestFillsTheHeapsLimit(t *testing.T) {
	const limit = 3 << 20
	cfg := at(debug.Off)
	cfg.Limit, cfg.NoFallback = limit, true
	a := newArena(t, newHeap(t, cfg), arena.Config{})
	for range 2 {
		var err error
		for err == nil {
			_, err = a.AllocRaw(1024)
		}
		require.ErrorIs(t, err, offheap.ErrExhausted)
		used := a.Used()
		assert.Greater(t, used, limit*3/4)
		_, err = a.Alloc(limit)
		require.ErrorIs(t, err, offheap.ErrExhausted)
		assert.Equal(t, used, a.Used())
		a.Reset()
	}
}

func TestChunksOnTheGoHeapSurviveCollections(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: 1 << 20})
	a := newArena(t, h, arena.Config{})
	var texts []offheap.String
	for i := range 300 {
		s, err := offheap.NewString(a, bytes.Repeat([]byte{byte(i)}, 10_000))
		require.NoError(t, err)
		texts = append(texts, s)
	}
	require.Positive(t, h.Stats().FallbackBlocks)
	runtime.GC()
	runtime.GC()
	for i, s := range texts {
		require.True(t, all([]byte(s.View()), byte(i)))
	}
}

func TestTypedValueAfterOneByteIsAligned(t *testing.T) {
	a := newArena(t, newHeap(t, offheap.Config{}), arena.Config{})
	_, err := offheap.New[byte](a)
	require.NoError(t, err)
	counter, err := offheap.New[int64](a)
	require.NoError(t, err)
	assert.EqualValues(t, 1, atomic.AddInt64(counter, 1)) // panics on 32-bit systems if misaligned
	assert.NoError(t, offheap.Delete(a, counter))

	_, err = offheap.New[struct{ Name string }](a) //offheapvet:ignore to be refused
	assert.ErrorIs(t, err, offheap.ErrPointers)
}

func TestFreeReclaimsNothingAndRefusesStrangers(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		a := newArena(t, h, arena.Config{ChunkSize: 64})
		own := [][]byte{alloc(t, a, 64), alloc(t, a, 1<<20), alloc(t, a, 1000), alloc(t, a, 16)}
		m := a.Mark()
		released := alloc(t, a, 16)
		require.NoError(t, a.Release(m))
		fromHeap := alloc(t, h, 64)
		defer func() { _ = h.Free(fromHeap) }()

		used := a.Used()
		strangers := [][]byte{make([]byte, 64), fromHeap, own[0][1:], released, alloc(t, newArena(t, h, arena.Config{}), 8)} //offheapvet:ignore used late on purpose
		for i, b := range strangers {
			assert.ErrorIs(t, a.Free(b), offheap.ErrInvalidFree, "stranger %d", i)
		}
		assert.EqualValues(t, len(strangers), h.Stats().Faults)
		for i, b := range own {
			assert.NoError(t, a.Free(b[:0]), "block %d", i)
		}
		assert.Equal(t, used, a.Used())
	})
}

func TestUseAfterClose(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		a := newArena(t, h, arena.Config{})
		b, m := alloc(t, a, 32), a.Mark()
		require.NoError(t, a.Close())
		assert.Zero(t, h.Stats().LiveBlocks)
		assert.Equal(t, 32, a.Peak())

		for _, a := range []*arena.Arena{a, {}} { //offheapvet:ignore used late on purpose
			a.Reset()
			for name, method := range methods(a) {
				for _, n := range []int{0, 1} {
					_, err := method(n)
					assert.ErrorIs(t, err, offheap.ErrClosed, name)
				}
			}
			assert.ErrorIs(t, a.Free(b), offheap.ErrClosed)    //offheapvet:ignore used late on purpose
			assert.ErrorIs(t, a.Release(m), offheap.ErrClosed) //offheapvet:ignore released late on purpose
			assert.ErrorIs(t, a.Release(a.Mark()), offheap.ErrClosed)
			assert.ErrorIs(t, a.Cleanup(func() { t.Error("ran") }), offheap.ErrClosed)
			assert.Zero(t, a.Used()+a.Remaining())
			assert.NoError(t, a.Close())
		}
	})
}

func TestAnOpenArenaKeepsItsHeapOpen(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		newArena(t, h, arena.Config{}).Reset()
		assert.ErrorIs(t, h.Close(), offheap.ErrLeaked)
	})
}

func TestAllocRawIsInlined(t *testing.T) {
	if testing.Short() || runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		t.Skip("runs the compiler")
	}
	goTool, err := exec.LookPath("go")
	if err != nil {
		t.Skip(err)
	}
	out, err := exec.CommandContext(t.Context(), goTool, "build", "-gcflags=-m", ".").CombinedOutput()
	require.NoError(t, err, "%s", out)
	for _, name := range []string{"bump", "AllocRaw"} {
		assert.True(t, bytes.Contains(out, []byte("can inline (*Arena)."+name+"\n")), name)
	}
}
