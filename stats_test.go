package offheap_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"reflect"
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/mem"
)

// fieldsOf prints each field of a struct, so that structs of different types can be compared.
func fieldsOf(v any) map[string]string {
	fields := map[string]string{}
	for field, value := range reflect.ValueOf(v).Fields() {
		fields[field.Name] = fmt.Sprintf("%+v", value)
	}
	return fields
}

func TestEveryConfigFieldReachesTheEngine(t *testing.T) {
	all := offheap.Config{
		Limit: 64 * mib, NoFallback: true, FallbackLimit: 3 * mib, Prealloc: []offheap.Prealloc{{Size: 64, Count: 2}},
		Headroom: 256 * kib, ReleaseAfter: time.Hour, HugePages: true, OnFault: func(error) {},
		Debug: debug.Config{Level: debug.Sampled, SampleBytes: 1000, QuarantineBytes: 2000, MaxGuarded: 3},
	}
	defaults := fieldsOf(bridge.Heap(typedHeap(t, offheap.Config{})).Config())
	require.Len(t, defaults, reflect.TypeOf(all).NumField())
	for field, value := range reflect.ValueOf(all).Fields() {
		require.False(t, value.IsZero(), "give %s a value in this test", field.Name)
		var alone offheap.Config
		reflect.ValueOf(&alone).Elem().FieldByIndex(field.Index).Set(value)

		want := maps.Clone(defaults)
		want[field.Name] = fieldsOf(alone)[field.Name]
		assert.Equal(t, want, fieldsOf(bridge.Heap(typedHeap(t, alone)).Config()), field.Name)
	}
}

func TestEveryStatsFieldComesFromTheEngine(t *testing.T) {
	histories := map[string]string{} // each field's values, in all of the heaps
	for _, level := range []debug.Level{debug.Off, debug.Guard} {
		h := typedHeap(t, offheap.Config{Limit: 3*mib + 1, FallbackLimit: 30 * mib, ReleaseAfter: -1, Debug: debug.Config{Level: level, MaxGuarded: 2}})
		freeBlocks(t, h, offheap.Must(h.Alloc(2*mib)))
		require.NoError(t, h.Trim())
		var blocks [][]byte
		for _, n := range []int{10, 20, 30, 40, 50, 60, 70, 4 * mib, 4 * mib, 4 * mib, 4 * mib} {
			blocks = append(blocks, offheap.Must(h.Alloc(n)))
		}
		freeBlocks(t, h, blocks[10], offheap.Must(h.Alloc(100*kib)), offheap.Must(h.Alloc(1000)))
		freeBlocks(t, h, offheap.Must(h.Alloc(1000)), offheap.Must(h.Alloc(1000)))
		for range 5 {
			require.Error(t, h.Free(make([]byte, 1))) //offheapvet:ignore a bad free on purpose
		}
		_, err := h.Alloc(40 * mib)
		require.ErrorIs(t, err, offheap.ErrExhausted)

		got := fieldsOf(h.Stats())
		assert.Equal(t, fieldsOf(bridge.Heap(h).Stats()), got)
		for name, value := range got {
			histories[name] += value + " "
		}
		freeBlocks(t, h, blocks[:10]...)
	}

	if runtime.GOARCH == "wasm" {
		return // it has no guard pages to count
	}
	seen := map[string]string{"0 0 ": "zero"}
	for name, history := range histories {
		assert.Empty(t, seen[history], "this test cannot tell it from %s", name)
		seen[history] = name
	}
}

func TestStatsSurviveJSON(t *testing.T) {
	h := typedHeap(t, plain)
	freeBlocks(t, h, offheap.Must(h.Alloc(100)))
	var decoded offheap.Stats
	require.NoError(t, json.Unmarshal(offheap.Must(json.Marshal(h.Stats())), &decoded))
	assert.Equal(t, h.Stats(), decoded)
}

func TestSparseCountsSlabsUnderHalfFull(t *testing.T) {
	h := typedHeap(t, plain)
	blocks := make([][]byte, 10_000)
	for i := range blocks {
		blocks[i] = offheap.Must(h.AllocRaw(1000))
	}
	sparseShare := func(freedOfTen int) float64 {
		for i, b := range blocks {
			if i%10 < freedOfTen {
				freeBlocks(t, h, b)
				blocks[i] = nil
			}
		}
		committed := trimmed(t, h)
		return float64(h.Stats().Sparse) / float64(max(committed, 1))
	}
	assert.Less(t, sparseShare(0), 0.1)
	assert.Less(t, sparseShare(4), 0.1)
	assert.InDelta(t, 1, sparseShare(6), 0.05)
	assert.Zero(t, sparseShare(10))
}

func TestCachedAndCacheMissesFollowACache(t *testing.T) {
	for _, n := range []int{1024, 256 * kib} {
		h := typedHeap(t, plain)
		c := h.NewCache()
		cycle := func(times int) offheap.Stats {
			for range times {
				require.NoError(t, c.Free(offheap.Must(c.AllocRaw(n))))
			}
			return h.Stats()
		}
		require.Zero(t, h.Stats().Cached+h.Stats().CacheMisses)
		warm := cycle(10)
		assert.Positive(t, warm.CacheMisses)
		assert.True(t, int64(n) <= warm.Cached && warm.Cached <= warm.Committed-warm.Idle, "%d cached", warm.Cached)
		assert.Equal(t, warm.CacheMisses, cycle(100).CacheMisses)

		b := offheap.Must(c.AllocRaw(n))
		assert.InDelta(t, n, warm.Cached-h.Stats().Cached, 16, "a live block is not cached")
		require.NoError(t, errors.Join(c.Free(b), h.Trim()))
		assert.Zero(t, h.Stats().Cached)
		assert.Greater(t, cycle(1).CacheMisses, warm.CacheMisses)
		require.NoError(t, c.Close())
		assert.Zero(t, h.Stats().Cached)
	}
}

func TestCallsThatNoCacheServesAreMisses(t *testing.T) {
	for name, c := range map[string]struct {
		limit int64
		n     int
	}{"huge": {0, 5 * mib}, "fallback": {1, 100}} {
		h := typedHeap(t, offheap.Config{Limit: c.limit, Debug: plain.Debug})
		for range 10 {
			freeBlocks(t, h, offheap.Must(h.AllocRaw(c.n)))
		}
		assert.EqualValues(t, 20, h.Stats().CacheMisses, name)
	}
}

func TestSuggestPrealloc(t *testing.T) {
	s := offheap.Stats{Classes: []offheap.ClassStats{{Size: 16, Failed: 1}, {Size: 64, Peak: 8}, {Size: mib, Peak: 3}, {Size: 5 * mib, Peak: 1}}}
	for margin, counts := range map[float64][3]int{
		0.5: {12, 5, 2}, 0.001: {9, 4, 2}, 0: {8, 3, 1}, -1: {8, 3, 1}, math.NaN(): {8, 3, 1},
		math.Inf(1): {mem.MaxSize, mem.MaxSize, mem.MaxSize},
	} {
		want := []offheap.Prealloc{{Size: 64, Count: counts[0]}, {Size: mib, Count: counts[1]}, {Size: 5 * mib, Count: counts[2]}}
		assert.Equal(t, want, s.SuggestPrealloc(margin), "margin %v", margin)
	}
	assert.Empty(t, offheap.Stats{}.SuggestPrealloc(1))
}

func TestSuggestedPreallocServesTheSameWork(t *testing.T) {
	between := func(r *rand.Rand, least, most int) int {
		return int(float64(least) * math.Pow(float64(most)/float64(least), r.Float64()))
	}
	resized := func(h *offheap.Heap, from, to int) ([]byte, error) {
		b, err := h.AllocRaw(from)
		if err != nil {
			return nil, err
		}
		return h.Realloc(b, to)
	}
	page := os.Getpagesize()
	for name, c := range map[string]struct {
		live    int
		replace func(h *offheap.Heap, r *rand.Rand) ([]byte, error)
	}{
		"small": {200, func(h *offheap.Heap, r *rand.Rand) ([]byte, error) { return h.AllocRaw(between(r, 1, 32*kib)) }},
		"large": {32, func(h *offheap.Heap, r *rand.Rand) ([]byte, error) { return h.AllocRaw(between(r, 32*kib, 128*kib)) }},
		"huge":  {1, func(h *offheap.Heap, r *rand.Rand) ([]byte, error) { return h.AllocRaw(between(r, 4*mib, 8*mib)) }},
		"aligned": {100, func(h *offheap.Heap, r *rand.Rand) ([]byte, error) {
			return h.AllocAligned(between(r, 16, 40*kib), page>>r.IntN(8))
		}},
		"pages":  {32, func(h *offheap.Heap, r *rand.Rand) ([]byte, error) { return h.AllocAligned(4*kib<<r.IntN(4), page) }},
		"shrunk": {1000, func(h *offheap.Heap, _ *rand.Rand) ([]byte, error) { return resized(h, 16*kib, 100) }},
		"resized": {32, func(h *offheap.Heap, r *rand.Rand) ([]byte, error) {
			return resized(h, between(r, 16, 128*kib), between(r, 16, 128*kib))
		}},
	} {
		t.Run(name, func(t *testing.T) {
			for seed := range uint64(3) {
				work := func(h *offheap.Heap) {
					r, blocks := rand.New(rand.NewPCG(seed, 1)), make([][]byte, c.live)
					defer func() { freeBlocks(t, h, blocks...) }()
					for step := range 1000 {
						i := r.IntN(len(blocks))
						freeBlocks(t, h, blocks[i])
						var err error
						if blocks[i], err = c.replace(h, r); err != nil {
							t.Fatalf("seed %d, step %d: %v", seed, step, err)
						}
					}
				}
				first := typedHeap(t, offheap.Config{})
				work(first)
				static := typedHeap(t, offheap.Config{Prealloc: first.Stats().SuggestPrealloc(0), NoFallback: true})
				work(static)
				require.NoError(t, errors.Join(first.Close(), static.Close()))
			}
		})
	}
}
