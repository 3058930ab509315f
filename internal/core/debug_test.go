package core

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/errs"
	"github.com/offheap/offheap/internal/mem"
	"github.com/offheap/offheap/internal/testkit/payload"
)

var (
	atFull   = debug.Config{Level: debug.Full}
	atGuard  = debug.Config{Level: debug.Guard}
	watchers = map[string]debug.Config{
		"sampled": {Level: debug.Sampled, SampleBytes: 1},
		"full":    atFull,
		"guard":   atGuard,
		"goheap":  {GoHeap: true},
	}
)

func atEachLevel(t *testing.T, test func(*testing.T, debug.Config)) {
	for name, cfg := range watchers {
		t.Run(name, func(t *testing.T) { test(t, cfg) })
	}
}

func TestDebugLevelFromEnvironment(t *testing.T) {
	for value, want := range map[string]debug.Level{
		"": debug.Off, " ": debug.Off, "off": debug.Off, "Sampled": debug.Sampled, " FULL\t": debug.Full, "guard\n": debug.Guard,
	} {
		t.Setenv("OFFHEAP_DEBUG", value)
		require.Equal(t, want, testHeap(t, Config{}).DebugLevel(), "%q", value)
		require.Equal(t, debug.Off, testHeap(t, Config{Debug: off}).DebugLevel())
		require.Equal(t, debug.Full, testHeap(t, Config{Debug: debug.Config{GoHeap: true}}).DebugLevel())
	}
	for _, value := range []string{"1", "unset", "full,guard"} {
		t.Setenv("OFFHEAP_DEBUG", value)
		_, err := newHeap(Config{}, System)
		require.ErrorContains(t, err, fmt.Sprintf("OFFHEAP_DEBUG is %q, but must be off, sampled, full, guard", value))
		require.Equal(t, debug.Full, testHeap(t, Config{Debug: atFull}).DebugLevel())
	}
}

func TestBadDebugConfig(t *testing.T) {
	for want, cfg := range map[string]debug.Config{
		"Level is -1": {Level: -1}, "Level is 5": {Level: 5},
		"SampleBytes": {SampleBytes: -1}, "QuarantineBytes": {QuarantineBytes: -1}, "MaxGuarded": {MaxGuarded: -1},
	} {
		_, err := newHeap(Config{Debug: cfg}, System)
		require.ErrorContains(t, err, "Config.Debug."+want)
	}
}

func TestDebugLevelsAgainstModel(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level debug.Config) {
		level.QuarantineBytes, level.MaxGuarded = 1<<20, 100
		for i, cfg := range []Config{
			{},
			{Limit: 1 << 20, FallbackLimit: 1 << 20},
			{Prealloc: []Prealloc{{16, 20}, {36 << 10, 2}}, Headroom: 2 << 20, NoFallback: true},
		} {
			cfg.Debug = level
			m := heapModel{t: t, rand: rand.New(rand.NewPCG(uint64(i), 2)), heap: testHeap(t, cfg)}
			m.run(scaled(2000))
			s := m.heap.Stats()
			require.Zero(t, s.GuardedBlocks|s.UnguardedBlocks|s.FallbackBlocks|s.FallbackBytes)
		}
	})
}

func TestRedZonesStartAtEverySize(t *testing.T) {
	h := testHeap(t, Config{Debug: atFull})
	for _, n := range []int{1, 15, 16, 17, 255, 256, 4095, 32<<10 - 48, 32<<10 - 47, 32 << 10, 4 << 20, 4<<20 + 1} {
		for _, align := range []int{1, 32, 4096} {
			for _, offset := range []int{-16, -1, n, n + 15} {
				b, err := h.AllocAligned(n, align)
				require.NoError(t, err)
				mem.Bytes(mem.Addr(b)+uintptr(offset), 1)[0] = 0
				r, _ := errors.AsType[*debug.Report](h.Free(b))
				require.ErrorIs(t, r, errs.ErrOverflow)
				require.Equal(t, []any{n, offset, []byte{0}}, []any{r.Size, r.Offset, r.Dump})
			}
		}
	}
}

func TestJunkAndPoison(t *testing.T) {
	h := testHeap(t, Config{Debug: atFull, ReleaseAfter: -1})
	b := allocMany(t, h, 1, 5000)[0]
	require.Equal(t, bytes.Repeat([]byte{0xcd}, 5000), b)
	freeAll(t, h, b)
	require.Equal(t, bytes.Repeat([]byte{0xdd}, 5000), b)
}

func TestAnOverflowThroughManyBlocksLosesNothing(t *testing.T) {
	h := testHeap(t, Config{Debug: atFull, OnFault: func(error) {}, Prealloc: []Prealloc{{64, 40}}})
	blocks := allocMany(t, h, 20, 64)
	freeAll(t, h, blocks[3])
	require.NoError(t, h.Trim()) // puts it on a free list
	freeAll(t, h, blocks[2])
	clear(mem.Bytes(mem.Addr(blocks[0]), int(mem.Addr(blocks[5])-mem.Addr(blocks[0]))))

	require.ErrorIs(t, h.Verify(), errs.ErrOverflow)
	more := allocMany(t, h, 30, 64)
	for _, i := range []int{0, 1, 4, 5} {
		require.ErrorIs(t, h.Free(blocks[i]), errs.ErrOverflow)
	}
	freeAll(t, h, append(more, blocks[6:]...)...)
	require.ErrorIs(t, h.Trim(), errs.ErrUseAfterFree)
	require.Zero(t, h.Stats().LiveBytes)
}

func TestDamageFoundAtReuseIsNeverLost(t *testing.T) {
	for _, listening := range []bool{true, false} {
		var told []error
		cfg := Config{Debug: debug.Config{Level: debug.Full, QuarantineBytes: 64 << 10}, ReleaseAfter: -1}
		if listening {
			cfg.OnFault = func(err error) { told = append(told, err) }
		}
		h := testHeap(t, cfg)
		b := mustAlloc(t, h, 100)
		freeAll(t, h, b)
		b[99] = 1
		freeAll(t, h, allocMany(t, h, 100, 100)...)
		require.EqualValues(t, 1, h.Stats().Faults)
		if err := h.Verify(); err != nil {
			told = append(told, err)
		}
		require.Len(t, told, 1)
		require.ErrorIs(t, told[0], errs.ErrUseAfterFree)
	}
}

func TestCloseChecksTheQuarantine(t *testing.T) {
	h := testHeap(t, Config{Debug: atFull, ReleaseAfter: -1})
	b := mustAlloc(t, h, 100)
	freeAll(t, h, b)
	b[0] = 1
	require.ErrorIs(t, h.Close(), errs.ErrUseAfterFree)
	require.Zero(t, h.Stats().Committed)
	require.ErrorIs(t, h.Free(b), ErrClosed)
}

func TestASecondFreeAfterTheQuarantine(t *testing.T) {
	h := testHeap(t, Config{Debug: atFull})
	blocks := allocMany(t, h, 4, 16)
	freeAll(t, h, blocks[1:]...)
	require.NoError(t, h.Trim())
	for _, b := range blocks[1:] {
		require.ErrorIs(t, h.Free(b), errs.ErrDoubleFree)
	}
	freeAll(t, h, blocks[0])
}

func TestReallocOfAWatchedBlock(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level debug.Config) {
		h := testHeap(t, Config{Debug: level, ReleaseAfter: -1})
		old := mustAlloc(t, h, 100)
		b, err := h.Realloc(old, 99)
		require.NoError(t, err)
		require.ErrorIs(t, h.Free(old), errs.ErrDoubleFree, "it has moved")

		mem.Bytes(mem.Addr(b)+99, 1)[0] = 0
		_, err = h.Realloc(b, 200)
		require.ErrorIs(t, err, errs.ErrOverflow)
		require.EqualValues(t, 99, h.Stats().LiveBytes, "it is still live")
		require.ErrorIs(t, h.Free(b), errs.ErrOverflow)
	})
}

func TestOneOfTwoRacingFreesSucceeds(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level debug.Config) {
		h := testHeap(t, Config{Debug: level})
		blocks := allocMany(t, h, 500, 48)
		var freed atomic.Int64
		var wg sync.WaitGroup
		for range 2 {
			wg.Go(func() {
				for _, b := range blocks {
					if err := h.Free(b); err == nil {
						freed.Add(1)
					} else {
						assert.ErrorIs(t, err, errs.ErrDoubleFree)
					}
				}
			})
		}
		wg.Wait()
		require.EqualValues(t, len(blocks), freed.Load())
	})
}

func TestVerifyTrimAndCloseBesideWatchedCalls(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level debug.Config) {
		level.QuarantineBytes = 256 << 10
		h := testHeap(t, Config{Debug: level, Limit: 1 << 20})
		var wg sync.WaitGroup
		for seed := range uint64(3) {
			wg.Go(func() {
				r := rand.New(rand.NewPCG(seed, 3))
				for range scaled(2000) {
					b, err := h.Alloc(logUniform(r, 100<<10))
					if err != nil {
						assert.ErrorIs(t, err, ErrClosed)
						return
					}
					payload.Fill(b, seed)
					assert.NoError(t, h.Free(b))
				}
			})
		}
		for h.Stats().Allocs < int64(scaled(3000)) {
			require.NoError(t, errors.Join(h.Verify(), h.Trim()))
			h.Sites()
			time.Sleep(100 * time.Microsecond)
		}
		for h.Close() != nil {
			time.Sleep(100 * time.Microsecond)
		}
		wg.Wait()
	})
}

func TestOnFaultMayUseAWatchedHeap(t *testing.T) {
	var h *Heap
	h = testHeap(t, Config{Debug: atFull, OnFault: func(error) {
		freeAll(t, h, mustAlloc(t, h, 10))
		require.NoError(t, h.Verify())
	}})
	b := mustAlloc(t, h, 10)
	mem.Bytes(mem.Addr(b)+10, 1)[0] = 0
	require.ErrorIs(t, h.Free(b), errs.ErrOverflow)
	require.EqualValues(t, 2, h.Stats().Frees)
}

func TestTheQuarantineIsBoundedAndReturns(t *testing.T) {
	for _, level := range []debug.Level{debug.Sampled, debug.Full, debug.Guard} {
		h := testHeap(t, Config{ReleaseAfter: 20 * time.Millisecond, Debug: debug.Config{Level: level, SampleBytes: 1, QuarantineBytes: 1 << 20}})
		r := rand.New(rand.NewPCG(1, 4))
		for range scaled(1500) {
			freeAll(t, h, mustAlloc(t, h, logUniform(r, 200<<10)))
		}
		s := h.Stats()
		require.Less(t, s.Committed-s.Idle, int64(1<<20+100*h.pages.PageSize()), level)
		elapse(h, time.Second)
		require.Zero(t, h.Stats().Committed, level)
	}
}

func TestTheQuarantineYieldsToARequest(t *testing.T) {
	atEachLevel(t, func(t *testing.T, level debug.Config) {
		h := testHeap(t, Config{Debug: level, Limit: 8 << 20, NoFallback: true, ReleaseAfter: -1})
		freeAll(t, h, mustAlloc(t, h, 1<<20))
		b := mustAlloc(t, h, 7<<20+512<<10)
		_, err := h.Alloc(1 << 20)
		require.ErrorIs(t, err, ErrExhausted)
		freeAll(t, h, b)
	})
}

func TestAStaticPoolKeepsItsBlocksAtEveryLevel(t *testing.T) {
	for _, level := range []debug.Level{debug.Sampled, debug.Full, debug.Guard} {
		listed := []Prealloc{{1, 5}, {224, 5}, {480, 5}, {512, 5}, {32 << 10, 2}, {36 << 10, 2}, {5 << 20, 1}}
		h, os := testHeapOnFakeOS(t, Config{Prealloc: listed, NoFallback: true, Debug: debug.Config{Level: level, SampleBytes: 1}})
		calls := os.Calls()
		for range 3 {
			_, err := h.Alloc(240)
			require.ErrorIs(t, err, ErrExhausted, "it is not listed")
			var blocks [][]byte
			for _, p := range listed {
				blocks = append(blocks, allocMany(t, h, p.Count, p.Size)...)
				_, err := h.Alloc(p.Size)
				require.ErrorIs(t, err, ErrExhausted)
			}
			require.Zero(t, h.Stats().GuardedBlocks)
			freeAll(t, h, blocks...)
		}
		require.Equal(t, calls, os.Calls())
	}
}

func TestSampledSitesEstimateTheTruth(t *testing.T) {
	// Over 1,000 samples are expected of each size, so a fifth is 6 standard deviations.
	for name, cfg := range map[string]Config{"mapped": {}, "fallback": {Limit: 1}} {
		cfg.Debug = debug.Config{Level: debug.Sampled, SampleBytes: 4 << 10, MaxGuarded: 10}
		h := testHeap(t, cfg)
		c := h.NewCache()
		large := allocMany(t, h, 2000, 5000)
		small := allocMany(t, c, 20_000, 250)
		sites := h.Sites()
		require.Len(t, sites, 2, name)
		require.InEpsilon(t, 2000*5000, sites[0].Bytes, 0.2, name)
		require.InEpsilon(t, 20_000, sites[1].Blocks, 0.2, name)
		require.EqualValues(t, 2000*5000+20_000*250, h.Stats().LiveBytes)
		freeAll(t, c, large...)
		freeAll(t, h, small...)
		require.Empty(t, h.Sites())
	}
}
