package arena_test

import (
	"errors"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

// watchedHeap returns a heap, and the faults that it has told of.
// A test may leave it damaged.
func watchedHeap(t *testing.T, level debug.Level) (*offheap.Heap, *[]error) {
	t.Helper()
	told := new([]error)
	cfg := at(level)
	cfg.OnFault = func(err error) { *told = append(*told, err) }
	h, err := offheap.NewHeap(cfg)
	require.NoError(t, err)
	t.Cleanup(func() { _ = h.Close() })
	return h, told
}

func TestOnlyThoroughLevelsGiveEachAllocationABlock(t *testing.T) {
	for level, blocks := range map[debug.Level]int64{debug.Off: 0, debug.Sampled: 0, debug.Full: 10, debug.Guard: 10} {
		h := newHeap(t, at(level))
		a := newArena(t, h, arena.Config{})
		before := h.Stats().LiveBlocks
		for range 10 {
			alloc(t, a, 24)
		}
		assert.Equal(t, before+blocks, h.Stats().LiveBlocks, "level %v", level)
		a.Reset()
		assert.Equal(t, before, h.Stats().LiveBlocks, "level %v", level)
	}
}

func TestFullFindsBadFrees(t *testing.T) {
	a := newArena(t, newHeap(t, at(debug.Full)), arena.Config{})
	b := alloc(t, a, 64)
	assert.ErrorIs(t, a.Free(b[16:]), offheap.ErrInvalidFree) //offheapvet:ignore a bad free on purpose
	assert.NoError(t, a.Free(b))
	assert.ErrorIs(t, a.Free(b), offheap.ErrDoubleFree)
}

func TestFullFindsAnOverflow(t *testing.T) {
	for _, ending := range []string{"Release", "Reset", "Close", "Put"} {
		t.Run(ending, func(t *testing.T) {
			h, told := watchedHeap(t, debug.Full)
			pool := newPool(t, h, arena.PoolConfig{})
			a := newArena(t, h, arena.Config{})
			if ending == "Put" {
				a = get(t, pool)
			}
			m := a.Mark()
			alloc(t, a, 24)
			mem.Bytes(mem.Addr(alloc(t, a, 24)), 25)[24]++
			alloc(t, a, 24)

			switch ending {
			case "Release":
				assert.ErrorIs(t, a.Release(m), offheap.ErrOverflow)
			case "Reset":
				a.Reset()
			case "Close":
				assert.ErrorIs(t, a.Close(), offheap.ErrOverflow)
			case "Put":
				assert.ErrorIs(t, pool.Put(a), offheap.ErrOverflow)
			}
			require.Len(t, *told, 1)
			assert.ErrorIs(t, (*told)[0], offheap.ErrOverflow)
			assert.ErrorContains(t, (*told)[0], "TestFullFindsAnOverflow")
			assert.Zero(t, a.Used())
		})
	}
}

func TestFullFindsAWriteAfterReleaseOrReset(t *testing.T) {
	for _, reset := range []bool{false, true} {
		h, _ := watchedHeap(t, debug.Full)
		a := newArena(t, h, arena.Config{})
		m := a.Mark()
		b := alloc(t, a, 24)
		if reset {
			a.Reset()
		} else {
			require.NoError(t, a.Release(m))
		}
		b[3]++ //offheapvet:ignore used late on purpose
		assert.ErrorIs(t, h.Verify(), offheap.ErrUseAfterFree)
	}
}

//go:noinline
func firstByte(s string) byte { return s[0] }

func TestGuardNamesTheCallSitesOfAStringThatOutlivesItsArena(t *testing.T) {
	h, _ := watchedHeap(t, debug.Guard)
	a := newArena(t, h, arena.Config{})
	text, err := a.CopyString("short-lived")
	require.NoError(t, err)
	if h.Stats().GuardedBlocks == 0 {
		t.Skip("this system has no guard pages")
	}
	a.Reset()

	var report *debug.Report
	require.ErrorAs(t, debug.Catch(func() { t.Error("read", firstByte(text)) }), &report) //offheapvet:ignore used late on purpose
	assert.ErrorIs(t, report, offheap.ErrUseAfterFree)
	for _, stack := range []debug.Stack{report.Allocated, report.Freed} {
		assert.Contains(t, stack.Frames()[0].Function, t.Name())
	}
}

// damageTwice overflows two of four new blocks, which the heap finds as it frees them.
func damageTwice(t *testing.T, a *arena.Arena) {
	for range 2 {
		mem.Bytes(mem.Addr(alloc(t, a, 24)), 25)[24]++
		alloc(t, a, 24)
	}
}

// An ending of an arena's contents must finish, whatever OnFault does in the middle.
func TestOnFaultInterruptsNoEnding(t *testing.T) {
	for name, onFault := range map[string]func(*arena.Arena){
		"panic":  func(*arena.Arena) { panic("fault") },
		"Goexit": func(*arena.Arena) { runtime.Goexit() },
		"Reset":  (*arena.Arena).Reset,
		"Close":  func(a *arena.Arena) { _ = a.Close() },
	} {
		for _, ending := range []string{"Release", "Reset", "Close", "Put", "Put with no room"} {
			t.Run(name+"/"+ending, func(t *testing.T) {
				var a *arena.Arena
				told := 0
				cfg := at(debug.Full)
				cfg.OnFault = func(error) { told++; onFault(a) }
				h := newHeap(t, cfg)
				pool := newPool(t, h, arena.PoolConfig{MaxIdle: map[string]int{"Put with no room": -1}[ending]})

				var end func() error
				if strings.HasPrefix(ending, "Put") {
					a = get(t, pool)
					end = func() error { return pool.Put(a) }
				} else {
					a = newArena(t, h, arena.Config{})
					end = a.Close
				}
				m := a.Mark()
				switch ending {
				case "Release":
					end = func() error { return a.Release(m) }
				case "Reset":
					end = func() error { a.Reset(); return nil }
				}
				damageTwice(t, a)

				var wg sync.WaitGroup
				wg.Go(func() {
					defer func() { assert.Equal(t, name == "panic", recover() != nil) }()
					_ = end()
				})
				wg.Wait()
				assert.Equal(t, 2, told)
				require.NoError(t, pool.Close())

				firstChunk := name != "Close" && (ending == "Release" || ending == "Reset")
				assert.Equal(t, map[bool]int64{true: 1}[firstChunk], h.Stats().LiveBlocks)
			})
		}
	}
}

func TestOnFaultMayUseTheArenaInTheMiddleOfAnAllocation(t *testing.T) {
	const chunk = 1024
	for _, use := range []string{"Alloc", "Reset", "Close", "panic"} {
		t.Run(use, func(t *testing.T) {
			var a *arena.Arena
			var inner []byte
			cfg := at(debug.Off)
			cfg.OnFault = func(error) {
				switch use {
				case "Alloc":
					inner = alloc(t, a, chunk/2)
					fill(inner, 1)
				case "Reset":
					a.Reset()
				case "Close":
					assert.NoError(t, a.Close())
				default:
					panic("fault")
				}
			}
			h := newHeap(t, cfg)
			pool := newPool(t, h, arena.PoolConfig{Arena: arena.Config{ChunkSize: chunk}})
			a = get(t, pool)
			defer a.Close()
			alloc(t, a, chunk)

			// The heap finds this when it is next asked for a chunk.
			freed := alloc(t, h, chunk)
			require.NoError(t, h.Free(freed))
			mem.Bytes(mem.Addr(freed)-1, 1)[0]++

			switch use {
			case "panic":
				assert.Panics(t, func() { _, _ = pool.Get() })
			case "Close":
				_, err := a.Alloc(chunk)
				assert.ErrorIs(t, err, offheap.ErrClosed)
			default:
				b, err := a.Alloc(chunk)
				if errors.Is(err, offheap.ErrCorrupt) {
					b = alloc(t, a, chunk)
				}
				require.Len(t, b, chunk)
				fill(b, 2)
				assert.True(t, all(inner, 1), "two blocks overlap")
			}
			assert.EqualValues(t, 1, h.Stats().Faults)
		})
	}
}
