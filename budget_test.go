package offheap

import (
	"math"
	"reflect"
	"runtime"
	rtdebug "runtime/debug"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These tests change the process's memory limit, so none of them is parallel.
// Heaps that other tests left open count too, hence totals above processCommitted.

func runtimeLimit() int64 { return rtdebug.SetMemoryLimit(-1) }

func setRuntimeLimit(t *testing.T, limit int64) {
	previous := rtdebug.SetMemoryLimit(limit)
	t.Cleanup(func() { rtdebug.SetMemoryLimit(previous) })
}

func startBudget(t *testing.T, cfg BudgetConfig) *Budget {
	t.Helper()
	b, err := StartBudget(cfg)
	require.NoError(t, err)
	t.Cleanup(b.Stop)
	return b
}

// pretendCommitted counts n bytes as committed until the test ends.
func pretendCommitted(t *testing.T, n int64) {
	noteCommitted(n)
	t.Cleanup(func() { noteCommitted(-n) })
}

// requireBalanced waits for the limit to be what the total leaves, or a little less.
func requireBalanced(t *testing.T, b *Budget) {
	t.Helper()
	require.Eventually(t, func() bool {
		slack := b.total - processCommitted.Load() - runtimeLimit()
		return b.step <= slack && slack <= 3*b.step
	}, 10*time.Second, time.Millisecond)
}

func TestBudgetFollowsSeveralHeaps(t *testing.T) {
	const size = 32 << 20
	before := processCommitted.Load()
	fill := func() (release func()) {
		h, err := NewHeap(Config{})
		require.NoError(t, err)
		block, err := h.AllocRaw(size)
		require.NoError(t, err)
		return func() {
			require.NoError(t, h.Free(block))
			require.NoError(t, h.Close())
		}
	}
	releaseEarlier := fill()
	b := startBudget(t, BudgetConfig{Total: before + 512<<20})
	assert.LessOrEqual(t, runtimeLimit(), b.total-size, "set before StartBudget returns")

	releaseLater := fill()
	requireBalanced(t, b)
	assert.LessOrEqual(t, runtimeLimit(), b.total-2*size)

	releaseEarlier()
	releaseLater()
	assert.LessOrEqual(t, processCommitted.Load(), before, "a closed heap counts for nothing")
	requireBalanced(t, b)
}

func TestBudgetIgnoresSmallChanges(t *testing.T) {
	b := startBudget(t, BudgetConfig{Total: 1 << 40})
	limit := runtimeLimit()
	pretendCommitted(t, b.step/2)
	assert.False(t, b.drifted.Load())
	assert.Never(t, func() bool { return runtimeLimit() != limit }, 20*time.Millisecond, time.Millisecond)
}

func TestBudgetSettlesAfterConcurrentChanges(t *testing.T) {
	b := startBudget(t, BudgetConfig{Total: 1 << 40})
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 1000 {
				noteCommitted(10 * b.step)
				runtime.Gosched()
				noteCommitted(-10 * b.step)
			}
			pretendCommitted(t, 5*b.step)
		})
	}
	wg.Wait()
	requireBalanced(t, b)
}

func TestBudgetLeavesAFloor(t *testing.T) {
	const total = 100 << 30
	for floor, want := range map[int64]int64{0: total / 10, 1 << 30: 1 << 30, total: total} {
		b := startBudget(t, BudgetConfig{Total: total, Floor: floor})
		noteCommitted(2 * total)
		assert.Eventually(t, func() bool { return runtimeLimit() == want }, 10*time.Second, time.Millisecond)
		noteCommitted(-2 * total)
		b.Stop()
	}
}

func TestBudgetCollectsForAProgramThatDoesNotAllocate(t *testing.T) {
	const garbage = 128 << 20
	defer rtdebug.SetGCPercent(rtdebug.SetGCPercent(-1))
	rtdebug.FreeOSMemory()
	floor := runtimeHeld() + garbage/2
	b := startBudget(t, BudgetConfig{Total: 1 << 40, Floor: floor})
	runtime.KeepAlive(make([]byte, garbage))
	require.Greater(t, runtimeHeld(), floor)

	pretendCommitted(t, b.total)
	// Polling must allocate nothing, or it would start a collection by itself.
	var m runtime.MemStats
	for range 1000 {
		if runtime.ReadMemStats(&m); int64(m.Sys-m.HeapReleased) <= floor {
			return
		}
		time.Sleep(10 * time.Millisecond)
	}
	t.Error("the garbage was never returned")
}

func TestBudgetTakesAndRestoresTheRuntimesLimit(t *testing.T) {
	const limit int64 = 1 << 40
	setRuntimeLimit(t, limit)
	b := startBudget(t, BudgetConfig{})
	assert.Equal(t, limit, b.total)
	assert.Less(t, runtimeLimit(), limit)

	_, err := StartBudget(BudgetConfig{Total: limit})
	require.ErrorContains(t, err, "already running")

	b.Stop()
	assert.Equal(t, limit, runtimeLimit())

	next := startBudget(t, BudgetConfig{Total: limit / 2})
	b.Stop() // must not disturb the next
	pretendCommitted(t, limit/4)
	requireBalanced(t, next)
}

func TestBudgetRefusesBadConfigs(t *testing.T) {
	setRuntimeLimit(t, math.MaxInt64)
	for _, cfg := range []BudgetConfig{{}, {Total: -1}, {Total: 1 << 30, Floor: -1}, {Total: 1 << 30, Floor: 1<<30 + 1}} {
		_, err := StartBudget(cfg)
		assert.ErrorIs(t, err, ErrSize, "%+v", cfg)
		assert.EqualValues(t, int64(math.MaxInt64), runtimeLimit())
	}
}

func TestABudgetFollowsAHeapInABubble(t *testing.T) {
	b := startBudget(t, BudgetConfig{Total: 1 << 40})
	synctest.Test(t, func(*testing.T) { noteCommitted(10 * b.step) })
	defer noteCommitted(-10 * b.step)
	requireBalanced(t, b)
	synctest.Test(t, func(*testing.T) { b.Stop() })
	assert.Equal(t, b.previous, runtimeLimit())
}

func TestABudgetOutlivesTheBubbleThatStartedIt(t *testing.T) {
	var b *Budget
	synctest.Test(t, func(t *testing.T) {
		b = Must(StartBudget(BudgetConfig{Total: 1 << 40}))
		limit := runtimeLimit()
		pretendCommitted(t, 10*b.step)
		time.Sleep(time.Second)
		assert.Less(t, runtimeLimit(), limit-9*b.step)
	})
	defer b.Stop()
	requireBalanced(t, b)
	pretendCommitted(t, 20*b.step)
	requireBalanced(t, b)
}

func TestACopyOfABudgetDoesNotDisturbTheNext(t *testing.T) {
	b, stale := startBudget(t, BudgetConfig{Total: 1 << 40}), new(Budget)
	reflect.ValueOf(stale).Elem().Set(reflect.ValueOf(b).Elem())
	b.Stop()
	next := startBudget(t, BudgetConfig{Total: 1 << 39})
	stale.Stop()
	requireBalanced(t, next)
}
