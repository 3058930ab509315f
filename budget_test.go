package offheap

import (
	"io/fs"
	"math"
	"os"
	"reflect"
	"runtime"
	rtdebug "runtime/debug"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/cgroup"
	"github.com/offheap/offheap/internal/clock"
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
	for _, cfg := range []BudgetConfig{
		{}, {Total: -1}, {Total: 1 << 30, Floor: -1}, {Total: 1 << 30, Floor: 1<<30 + 1},
		{FromCgroup: true, Total: -1}, {FromCgroup: true, Floor: -1}, {FromCgroup: true, Total: 1 << 30, Floor: 1<<30 + 1},
		{FromCgroup: true, CgroupShare: -0.1}, {FromCgroup: true, CgroupShare: 90}, {FromCgroup: true, CgroupShare: math.NaN()},
		{Total: 1 << 30, CgroupShare: 0.5},
	} {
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

// A fakeCgroup has whatever limit a test gives it.
type fakeCgroup struct {
	mu    sync.Mutex
	limit int64
	err   error
	reads int
}

func (c *fakeCgroup) Limit() (int64, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reads++
	return c.limit, c.err
}

func (c *fakeCgroup) set(limit int64, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.limit, c.err = limit, err
}

func (c *fakeCgroup) start(t *testing.T, cfg BudgetConfig) *Budget {
	t.Helper()
	cfg.FromCgroup = true
	b, err := startBudgetUnder(cfg, c)
	require.NoError(t, err)
	t.Cleanup(b.Stop)
	return b
}

// pollByHand leaves b's readings to the test, so that a stale one cannot overtake them.
func pollByHand(b *Budget) *Budget {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	b.poller.Stop()
	b.poller = clock.System{}.NewAlarm(func() {})
	return b
}

const tib int64 = 1 << 40

func TestBudgetTakesItsTotalFromTheCgroup(t *testing.T) {
	const none = math.MaxInt64
	for _, c := range []struct {
		cfg                      BudgetConfig
		gomemlimit, cgroup, want int64
	}{
		{BudgetConfig{}, none, 10 * tib, 9 * tib},
		{BudgetConfig{CgroupShare: 0.5}, none, 10 * tib, 5 * tib},
		{BudgetConfig{CgroupShare: 1}, none, 10 * tib, 10 * tib},
		{BudgetConfig{Total: 2 * tib}, tib, 10 * tib, 2 * tib},
		{BudgetConfig{Total: 20 * tib}, none, 10 * tib, 9 * tib},
		{BudgetConfig{Total: 20 * tib}, none, cgroup.NoLimit, 20 * tib},
		{BudgetConfig{}, tib, 10 * tib, tib},
		{BudgetConfig{}, 20 * tib, 10 * tib, 9 * tib},
		{BudgetConfig{}, tib, cgroup.NoLimit, tib},
	} {
		setRuntimeLimit(t, c.gomemlimit)
		b := (&fakeCgroup{limit: c.cgroup}).start(t, c.cfg)
		assert.Equal(t, c.want, b.Total(), "%+v", c)
		requireBalanced(t, b)
		b.Stop()
		assert.Equal(t, c.gomemlimit, runtimeLimit())
	}
}

func TestBudgetFollowsTheCgroup(t *testing.T) {
	setRuntimeLimit(t, math.MaxInt64)
	c := &fakeCgroup{err: cgroup.ErrNotFound}
	b := pollByHand(c.start(t, BudgetConfig{CgroupShare: 1}))
	assert.Zero(t, b.Total())
	pretendCommitted(t, tib)

	for _, step := range []struct {
		what  string
		limit int64
		err   error
		want  int64
	}{
		{"appears", 8 * tib, nil, 8 * tib},
		{"falls", 2 * tib, nil, 2 * tib},
		{"is unreadable", 0, fs.ErrPermission, 2 * tib},
		{"is hidden", 0, cgroup.ErrNotFound, 2 * tib},
		{"rises", 16 * tib, nil, 16 * tib},
		{"is lifted", cgroup.NoLimit, nil, 0},
	} {
		c.set(step.limit, step.err)
		b.poll()
		require.Equal(t, step.want, b.Total(), "the limit %s", step.what)
		if step.want > 0 {
			requireBalanced(t, b)
		}
	}
	pretendCommitted(t, tib)
	assert.False(t, b.exceeded())
	assert.Never(t, func() bool { return runtimeLimit() != math.MaxInt64 }, 20*time.Millisecond, time.Millisecond)
}

func TestBudgetKeepsItsFloorWithinAShrunkenTotal(t *testing.T) {
	setRuntimeLimit(t, math.MaxInt64)
	pretendCommitted(t, 100*tib)
	for floor, want := range map[int64]int64{0: tib, 2 * tib: 2 * tib, 15 * tib: 10 * tib} {
		c := &fakeCgroup{limit: 20 * tib}
		b := pollByHand(c.start(t, BudgetConfig{Floor: floor, CgroupShare: 1}))
		before := runtimeLimit()
		c.set(10*tib, nil)
		b.poll()
		assert.Equal(t, want, runtimeLimit())
		c.set(20*tib, nil)
		b.poll()
		assert.Equal(t, before, runtimeLimit())
		b.Stop()
	}
}

func TestBudgetReadsTheCgroupUntilItStops(t *testing.T) {
	setRuntimeLimit(t, math.MaxInt64)
	synctest.Test(t, func(t *testing.T) {
		c := &fakeCgroup{limit: tib}
		b := c.start(t, BudgetConfig{CgroupShare: 1})
		c.set(0, fs.ErrPermission)
		time.Sleep(3 * cgroupPoll)
		c.set(2*tib, nil)
		time.Sleep(2 * cgroupPoll)
		assert.Equal(t, 2*tib, b.Total())

		b.Stop()
		c.set(tib, nil)
		b.poll() // one that had already begun
		synctest.Wait()
		c.mu.Lock()
		c.reads = 0
		c.mu.Unlock()
		time.Sleep(3 * cgroupPoll)
		assert.Zero(t, c.reads)
		assert.EqualValues(t, int64(math.MaxInt64), runtimeLimit())
	})
}

func TestBudgetDoesNotStartUnderAnUnreadableCgroup(t *testing.T) {
	setRuntimeLimit(t, tib)
	_, err := startBudgetUnder(BudgetConfig{FromCgroup: true}, &fakeCgroup{err: fs.ErrPermission})
	require.ErrorIs(t, err, fs.ErrPermission)
	assert.Equal(t, tib, runtimeLimit())
	startBudget(t, BudgetConfig{})
}

func TestBudgetStartsUnderThisSystemsCgroup(t *testing.T) {
	setRuntimeLimit(t, math.MaxInt64)
	var want int64
	if limit, err := cgroup.NewReader(os.DirFS("/")).Limit(); runtime.GOOS == "linux" && err == nil && limit != cgroup.NoLimit {
		want = limit
	}
	b := startBudget(t, BudgetConfig{FromCgroup: true, CgroupShare: 1})
	assert.Equal(t, want, b.Total())
	assert.Equal(t, runtime.GOOS == "linux", b.cgroup != nil)
}
