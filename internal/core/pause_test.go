package core

import (
	"runtime"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/proc"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
)

// warm leaves free blocks in a's cache: some MiB, in a heap that has room for them.
func warm(t *testing.T, a Allocator) {
	for range 3 {
		freeAll(t, a, append(allocMany(t, a, 10, 64), allocMany(t, a, 2, 1<<20)...)...)
	}
}

func withoutOSBarrier(t *testing.T) {
	proc.WithoutOSBarrier.Store(true)
	t.Cleanup(func() { proc.WithoutOSBarrier.Store(false) })
	if !proc.StopsTheWorld() {
		t.Skip("this build's caches need no barrier")
	}
}

// takeovers are the events for which a heap needs its caches to itself.
var takeovers = map[string]func(t *testing.T, h *Heap){
	"Trim":   func(t *testing.T, h *Heap) { require.NoError(t, h.Trim()) },
	"Verify": func(t *testing.T, h *Heap) { require.NoError(t, h.Verify()) },
	"Close":  func(t *testing.T, h *Heap) { require.NoError(t, h.Close()) },
	"Pool.Close": func(t *testing.T, h *Heap) {
		p := testPool[poolObject](t, h, 0)
		putAll(t, p, getMany(t, p.NewCache(), 3)...)
		require.NoError(t, p.Close())
	},
	"a shortage": func(t *testing.T, h *Heap) { freeAll(t, h, allocMany(t, h, 1, int(h.cfg.Limit))...) },
	"going idle": func(t *testing.T, h *Heap) {
		elapse(h, time.Minute)
		require.Zero(t, h.Stats().Committed)
	},
}

// stopsFor returns how often an event stops the world, in a heap with caches of each kind.
func stopsFor(t *testing.T, event func(*testing.T, *Heap)) uint64 {
	h := testHeap(t, Config{Debug: off, Limit: 32 << 20, NoFallback: true})
	c := h.NewCache()
	defer runtime.KeepAlive(c)
	warm(t, h)
	warm(t, c)
	require.Positive(t, h.Stats().Cached)
	before := worldStops()
	event(t, h)
	return worldStops() - before
}

func TestNothingStopsTheWorld(t *testing.T) {
	if proc.StopsTheWorld() {
		t.Skip("the OS has no barrier")
	}
	for name, event := range takeovers {
		assert.Zero(t, stopsFor(t, event), name)
	}
	assert.Zero(t, stopsFor(t, func(t *testing.T, h *Heap) {
		for range 50 {
			warm(t, h)
			elapse(h, 200*time.Millisecond)
		}
	}), "a busy heap's upkeep")
}

func TestWithoutAnOSBarrierEachTakeoverStopsTheWorldBriefly(t *testing.T) {
	withoutOSBarrier(t)
	for name, event := range takeovers {
		// A second stop is for Caches, on processors that reorder stores.
		assert.Contains(t, []uint64{1, 2}, stopsFor(t, event), name)
	}
}

func TestHeapsThatGoIdleTogetherShareOneStop(t *testing.T) {
	withoutOSBarrier(t)
	clock, heaps := new(fakeclock.Clock), make([]*Heap, 20)
	for i := range heaps {
		h, err := New(Config{Debug: off}, Env{OS: System, Clock: clock, OnCommit: func(int64) {}})
		require.NoError(t, err)
		defer func() { require.NoError(t, h.Close()) }()
		freeAll(t, h, allocMany(t, h, 10, 64)...)
		heaps[i] = h
		clock.Advance(time.Millisecond)
	}
	before := worldStops()
	clock.Advance(time.Minute)
	assert.EqualValues(t, 1, worldStops()-before)
	for _, h := range heaps {
		assert.Zero(t, h.Stats().Committed)
	}
}

func TestAHeapThatWakesBeforeTheSharedStopKeepsWorking(t *testing.T) {
	withoutOSBarrier(t)
	h := testHeap(t, Config{Debug: off})
	for pause := 2 * time.Second; pause < 3*time.Second; pause += 25 * time.Millisecond {
		warm(t, h)
		elapse(h, pause)
		b := mustAlloc(t, h, 64)
		elapse(h, time.Second)
		warm(t, h)
		require.Positive(t, h.Stats().Cached, "after %v", pause)
		freeAll(t, h, b)
		elapse(h, time.Minute)
		require.Zero(t, h.Stats().Committed, "after %v", pause)
	}
}

func TestAnExhaustedHeapDoesNotKeepStoppingTheWorld(t *testing.T) {
	h := testHeap(t, Config{Limit: 256 << 10, ReleaseAfter: -1})
	blocks := allocMany(t, h, 1000, 1000)
	before := worldStops()
	for i := range scaled(5000) {
		i %= len(blocks)
		freeAll(t, h, blocks[i])
		blocks[i] = mustAlloc(t, h, 1000)
		h.Stats()
	}
	require.Equal(t, before, worldStops())
	freeAll(t, h, blocks...)
}
