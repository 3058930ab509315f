package adapt_test

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/adapt"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/mem"
)

func TestArrowReallocateAgainstAModel(t *testing.T) {
	for name, cfg := range map[string]offheap.Config{
		"mapped": {}, "partly fallback": {Limit: tinyLimit},
		"account": {}, "account, partly fallback": {Limit: tinyLimit}, "account, full": {Debug: debug.Config{Level: debug.Full}},
		"account, sampled": {Debug: debug.Config{Level: debug.Sampled, SampleBytes: 64 << 10}},
	} {
		t.Run(name, func(t *testing.T) {
			h := newHeap(t, cfg)
			a, account, charged := adapt.Arrow(h.Heap), h.newAccount(t, offheap.AccountConfig{}), 0
			if strings.HasPrefix(name, "account") {
				a, charged = adapt.ArrowOn(account), 1
			}
			rng := rand.New(rand.NewPCG(1, 2))
			var b, model []byte
			for i := range 500 {
				size := rng.IntN(1 << rng.IntN(22))
				b = a.Reallocate(size, b)
				require.EqualValues(t, charged*size, account.Used())
				model = append(model, make([]byte, max(size-len(model), 0))...)[:size]
				require.True(t, bytes.Equal(model, b), "step %d", i)
				require.Equal(t, size, cap(b))
				if size > 0 {
					require.Zero(t, mem.Addr(b)%64)
				}
				require.EqualValues(t, min(size, 1), h.Stats().LiveBlocks)
				copy(model, bytes.Repeat([]byte{byte(i) | 1}, size))
				copy(b, model)
			}
			a.Free(b[:len(b)/2])
			assert.Equal(t, cfg.Limit > 0, h.Stats().Fallbacks > 0)
		})
	}
}

func TestArrowShrinksInPlaceUnlessItSavesHalf(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	a := adapt.Arrow(h.Heap)
	b := a.Allocate(4096)
	trimmed := a.Reallocate(4032, b)
	assert.Same(t, &b[0], &trimmed[0])
	b = a.Reallocate(64, trimmed)
	assert.EqualValues(t, 64, h.Stats().LiveBytes)
	a.Free(b)
}

func TestArrowFreesPrefixes(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: tinyLimit})
	for _, size := range []int{64, tooBig} {
		for _, prefix := range []int{0, 1, size} {
			b := adapt.Arrow(h.Heap).Allocate(size)
			require.Equal(t, size != tooBig, h.Contains(b))
			adapt.Arrow(h.Heap).Free(b[:prefix]) // any adapter of the heap will do
			require.Zero(t, h.Stats().LiveBlocks)
		}
	}
}

func TestArrowIgnoresForeignSlices(t *testing.T) {
	h, other := newHeap(t, offheap.Config{Limit: tinyLimit}), newHeap(t, offheap.Config{Limit: tinyLimit})
	a := adapt.Arrow(h.Heap)
	for _, size := range []int{64, tooBig} {
		b := adapt.Arrow(other.Heap).Allocate(size)
		a.Free(b)
		assert.EqualValues(t, 1, other.Stats().LiveBlocks)
		adapt.Arrow(other.Heap).Free(b) //offheapvet:ignore freed twice on purpose
	}
	a.Free(nil)
	a.Free(a.Allocate(0))
	a.Free(make([]byte, 64)) //offheapvet:ignore a bad free on purpose

	unaligned := []byte("-foreign")[1:]
	b := a.Reallocate(len(unaligned), unaligned) //offheapvet:ignore a bad free on purpose
	assert.Equal(t, "foreign", string(b))
	assert.Zero(t, mem.Addr(b)%64)
	a.Free(b)
	assert.Zero(t, h.Stats().Faults)
}

func TestArrowMisuseIsAFault(t *testing.T) {
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	a := adapt.Arrow(h.Heap)
	b := a.Allocate(256)
	a.Free(b[64:]) //offheapvet:ignore a bad free on purpose
	h.takeFault(t, offheap.ErrInvalidFree)
	a.Free(b)
	a.Free(b) //offheapvet:ignore freed twice on purpose
	h.takeFault(t, offheap.ErrDoubleFree)

	// The new buffer is likely to land on the stale one, and must still be live.
	b = a.Reallocate(256, b[:1]) //offheapvet:ignore used late on purpose
	h.takeFault(t, offheap.ErrDoubleFree)
	assert.EqualValues(t, 1, h.Stats().LiveBlocks)
	a.Free(b)
}

func TestArrowPanicsWithTheHeapsError(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: tinyLimit, NoFallback: true})
	a := adapt.Arrow(h.Heap)
	b := a.Allocate(64)
	b[0] = 7
	assert.ErrorIs(t, panicError(func() { a.Allocate(tooBig) }), offheap.ErrExhausted)
	assert.ErrorIs(t, panicError(func() { a.Reallocate(tooBig, b) }), offheap.ErrExhausted)
	assert.ErrorIs(t, panicError(func() { a.Reallocate(-1, b) }), offheap.ErrSize)
	assert.EqualValues(t, 7, b[0])
	a.Free(b)
	require.NoError(t, h.Close())
	assert.ErrorIs(t, panicError(func() { a.Allocate(64) }), offheap.ErrClosed)
}

func TestArrowWithGoFallbackIsNeverRefused(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: tinyLimit, NoFallback: true})
	strict := adapt.Arrow(h.Heap)
	a := strict.WithGoFallback()
	b := a.Allocate(64)
	assert.True(t, h.Contains(b))
	b[0] = 7

	b = a.Reallocate(tooBig, b)
	assert.EqualValues(t, 7, b[0])
	assert.Zero(t, h.Stats().LiveBlocks)
	b = a.Reallocate(64, b)
	assert.True(t, h.Contains(b), "back off heap")
	strict.Free(b)

	assert.ErrorIs(t, panicError(func() { strict.Allocate(tooBig) }), offheap.ErrExhausted)
	assert.ErrorIs(t, panicError(func() { a.Allocate(-1) }), offheap.ErrSize)
	assert.ErrorIs(t, panicError(func() { a.Allocate(mem.MaxSize + 1) }), offheap.ErrSize)

	require.NoError(t, h.Close())
	for size := 1; size < 200; size++ {
		b = a.Allocate(size)
		require.Equal(t, make([]byte, size), b[:cap(b)])
		require.Zero(t, mem.Addr(b)%64)
		a.Free(b)
	}
}

func TestArrowGrowthBySmallStepsCopiesLittle(t *testing.T) {
	const step = 4096 + 64
	final := 4 << 20
	if testing.Short() {
		final = 1 << 20
	}
	for name, cfg := range map[string]offheap.Config{
		"mapped":   {Debug: debug.Config{Level: debug.Off}},
		"fallback": {Debug: debug.Config{Level: debug.Off}, Limit: 1},
	} {
		t.Run(name, func(t *testing.T) {
			a := adapt.Arrow(newHeap(t, cfg).Heap)
			var columns [3][]byte // which get in each other's way
			copied := 0
			for size := step; size <= final; size += step {
				for i, old := range columns {
					b := a.Reallocate(size, old)
					if mem.Addr(b) != mem.Addr(old) {
						copied += len(old)
					}
					require.LessOrEqual(t, copied, 20*len(columns)*final)
					require.True(t, cap(b) == size && mem.Addr(b)%64 == 0)
					require.True(t, bytes.Equal(make([]byte, step), b[len(old):]), "not zeroed")
					copy(b[len(old):], bytes.Repeat([]byte{byte(i + 1)}, step))
					columns[i] = b
				}
			}
			for i, b := range columns {
				assert.Equal(t, len(b), bytes.Count(b, []byte{byte(i + 1)}))
				a.Free(b)
			}
		})
	}
}

func TestArrowResizesInPlaceWhereACopyWouldNotFit(t *testing.T) {
	const limit = 4 << 20
	h := newHeap(t, offheap.Config{Limit: limit, NoFallback: true, Debug: debug.Config{Level: debug.Off}})
	a := adapt.Arrow(h.Heap)
	a.Free(a.Allocate(limit)) // a 32-bit system reserves little more than is asked for
	b := a.Allocate(limit / 2)
	for _, size := range []int{limit - 64<<10, 128 << 10, limit} {
		b[len(b)-1] = 1
		resized := a.Reallocate(size, b)
		require.Same(t, &b[0], &resized[0])
		require.InEpsilon(t, size, h.Stats().LiveBytes, 1.0/8)
		require.Zero(t, bytes.Count(resized[min(len(b), size):], []byte{1}))
		b = resized
	}
	a.Free(b)
}

func TestArrowShrinksInAFullHeap(t *testing.T) {
	const size = 300 << 10
	for _, level := range []debug.Level{debug.Off, debug.Full, debug.Guard} {
		for name, cfg := range map[string]offheap.Config{
			"mapped":   {Limit: 512 << 10, NoFallback: true},
			"fallback": {Limit: 256 << 10, FallbackLimit: size + 1<<10},
		} {
			t.Run(level.String()+"/"+name, func(t *testing.T) {
				cfg.Debug.Level = level
				h := newHeap(t, cfg)
				a := adapt.Arrow(h.Heap)
				b := a.Allocate(size)
				for _, n := range []int{64 << 10, 4 << 10} {
					for filler, err := h.Alloc(n); err == nil; filler, err = h.Alloc(n) {
						defer func() { require.NoError(t, h.Free(filler)) }()
					}
				}
				b[0] = 7
				b = a.Reallocate(size/2, b)
				require.Len(t, b, size/2)
				require.EqualValues(t, 7, b[0])
				a.Free(b)
			})
		}
	}
}

func TestShrunkArrowBuffersFitTheSuggestedPool(t *testing.T) {
	work := func(cfg offheap.Config) offheap.Stats {
		cfg.Debug.Level = debug.Off
		h := newHeap(t, cfg)
		a := adapt.Arrow(h.Heap)
		for range 100 {
			defer a.Free(a.Reallocate(100, a.Allocate(16<<10)))
			defer a.Free(a.Reallocate(60<<10, a.Allocate(100<<10)))
		}
		return h.Stats()
	}
	work(offheap.Config{Prealloc: work(offheap.Config{}).SuggestPrealloc(0), NoFallback: true})
}

func TestArrowAtAnAccountsLimit(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	account := h.newAccount(t, offheap.AccountConfig{Limit: 4096})
	a := adapt.ArrowOn(account)
	b := a.Reallocate(64, a.Allocate(4096))
	assert.EqualValues(t, 64, account.Used())
	assert.Zero(t, account.Stats().Refusals)

	assert.ErrorAs(t, panicError(func() { a.Reallocate(1<<20+1, b) }), new(*offheap.LimitError))
	assert.EqualValues(t, 1, account.Stats().Refusals)
	b = a.WithGoFallback().Reallocate(1<<20, b)
	assert.Zero(t, account.Used())
	b = a.Reallocate(100, b)
	assert.EqualValues(t, 100, account.Used())
	adapt.ArrowOn(account).Free(b)
}

func TestArrowKeepsABufferThatAnotherAccountFrees(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: tinyLimit})
	account := h.newAccount(t, offheap.AccountConfig{})
	for _, size := range []int{64, tooBig} {
		b := adapt.ArrowOn(account).Allocate(size)
		for _, other := range []*adapt.ArrowAllocator{adapt.Arrow(h.Heap), adapt.ArrowOn(h.newAccount(t, offheap.AccountConfig{}))} {
			other.Free(b) //offheapvet:ignore refused each time
			h.takeFault(t, offheap.ErrInvalidFree)
		}
		adapt.ArrowOn(account).Free(b) //offheapvet:ignore the first that succeeds
		assert.Zero(t, account.Used())
	}
}

func TestArrowBuffersOnAnAccountSeldomMoveInSmallSteps(t *testing.T) {
	const step, last = 4096, 8 << 20
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	a := adapt.ArrowOn(h.newAccount(t, offheap.AccountConfig{}))
	var buffers [2][]byte // each is in the other's way
	copied := 0
	for size := step; size <= last; size += step {
		for i, old := range buffers {
			if buffers[i] = a.Reallocate(size, old); mem.Addr(buffers[i]) != mem.Addr(old) {
				copied += size - step
			}
		}
	}
	assert.Less(t, copied/len(buffers), 20*last)
	a.Free(buffers[0])
	a.Free(buffers[1])
}
