package core

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/cache"
	"github.com/offheap/offheap/internal/testkit/payload"
)

// Under the race detector, this fails if a lock on the way is missing.
func TestBlocksLeaveManyCachesAtOnce(t *testing.T) {
	setProcs(t, 4)
	h := testHeap(t, still)
	for range 5 {
		var caches []*Cache
		for range 8 {
			c := h.NewCache()
			freeAll(t, c, mustAlloc(t, c, 64), mustAlloc(t, c, 40<<10))
			caches = append(caches, c)
		}
		var wg sync.WaitGroup
		for _, c := range caches {
			wg.Go(func() { assert.NoError(t, c.Close()) })
			wg.Go(func() { h.Stats() })
		}
		wg.Wait()
	}
}

func TestTakingTheCachesOverWaitsForAnOwner(t *testing.T) {
	h := testHeap(t, still)
	c := h.NewCache()
	var exiting atomic.Bool
	c.local.Busy.Enter()
	time.AfterFunc(30*time.Millisecond, func() {
		exiting.Store(true)
		c.local.Busy.Exit()
	})
	require.NoError(t, h.exclusively(func([]*cache.Local) { assert.True(t, exiting.Load()) }))
	require.NoError(t, c.Close())
}

func TestTakingTheCachesOverWaitsForAPin(t *testing.T) {
	setProcs(t, 4)
	h := testHeap(t, still)
	var pinned, unpinning atomic.Bool
	go func() {
		l := h.caches.LeaseOrAdd(nil)
		pinned.Store(true)
		for start := time.Now(); !unpinning.Load(); {
			unpinning.Store(time.Since(start) > 30*time.Millisecond)
		}
		l.End()
	}()
	for !pinned.Load() {
		runtime.Gosched()
	}
	require.NoError(t, h.exclusively(func([]*cache.Local) { assert.True(t, unpinning.Load()) }))
}

func TestCacheClose(t *testing.T) {
	h := testHeap(t, Config{})
	c := h.NewCache()
	b := mustAlloc(t, c, 100)
	freeAll(t, c, mustAlloc(t, c, 100), mustAlloc(t, c, 1<<20))
	require.NoError(t, c.Close())
	require.NoError(t, c.Close())
	require.NoError(t, h.Verify()) // must not reopen it

	require.ErrorIs(t, second(c.Alloc(100)), ErrClosed)
	require.ErrorIs(t, c.Free(b), ErrClosed)
	s := h.Stats()
	require.Equal(t, [...]int64{3, 2, 100}, [...]int64{s.Allocs, s.Frees, s.LiveBytes})
	freeAll(t, h, b)
}

func TestADroppedCacheGivesBackOnlyItsIdleBlocks(t *testing.T) {
	h := testHeap(t, Config{Debug: off, ReleaseAfter: -1})
	c := h.NewCache()
	b := mustAlloc(t, c, 100)
	payload.Fill(b, 1)
	freeAll(t, c, mustAlloc(t, c, 100), mustAlloc(t, c, 1<<20))
	require.Eventually(t, func() bool {
		runtime.GC()
		return h.Stats().Idle >= 1<<20
	}, time.Minute, time.Millisecond)
	require.True(t, payload.Holds(b, 1))
	freeAll(t, h, b)
}
