package offheap

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	rtdebug "runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/internal/cgroup"
	"github.com/offheap/offheap/internal/clock"
)

// BudgetConfig configures [StartBudget].
type BudgetConfig struct {
	// Total is the most bytes that the Go runtime and all heaps should hold
	// together. With 0, it is the runtime's soft memory limit, which GOMEMLIMIT sets.
	Total int64

	// Floor is the least memory that the Go runtime is left, however much the heaps
	// take. Set it above the size of the live Go heap, or the collector will run all
	// the time when the heaps are large. With 0, it is a tenth of the total.
	Floor int64

	// FromCgroup takes the total from the memory limit of the process's container: on
	// Linux, the lowest limit of its cgroup (v1 or v2) and those above it. The budget
	// reads that limit every second, and follows it up and down. If a read fails,
	// StartBudget returns the error, but a running budget keeps the total that it has.
	//
	// Total or GOMEMLIMIT is then optional. If set, it is the most that the total can
	// be, and it is the total where there is no limit, as on other systems. With none of
	// the three, the budget does nothing until a limit appears. A Floor that is above
	// the total counts as equal to it.
	FromCgroup bool

	// CgroupShare is the part of the cgroup's limit that becomes the total, up to 1. The
	// rest is for memory that neither Go nor a heap counts, such as the executable and
	// C libraries. With 0, it is 0.9. It needs FromCgroup.
	CgroupShare float64
}

// A Budget keeps the Go heap and all off-heap memory of the process under one total.
// The collector cannot see off-heap memory, so the budget lowers the runtime's soft
// memory limit as heaps take memory from the OS, and raises it as they return some.
//
// A budget only makes the collector run sooner, and never refuses an allocation. For the
// total to hold, the Config.Limit of all heaps must add up to no more than the total less
// the floor. Each change of the runtime's limit stops the world for an instant.
type Budget struct {
	cfg      BudgetConfig // checked, and with the runtime's limit, if any, for a Total of 0
	previous int64        // the limit that Stop restores

	// budgetMu guards these. All are 0 while there is no total.
	total, floor int64
	step         int64 // how far committed bytes may drift before the limit moves

	// While low <= processCommitted <= high, the runtime's limit needs no change.
	low, high atomic.Int64

	// Each flag is set from when its alarm is until that rings. The budget has no
	// goroutine or channel, which a synctest bubble could capture.
	drifted, lowered   atomic.Bool
	follower, enforcer clock.Alarm
	enforceMu          sync.Mutex // one collection at a time

	cgroup limitReader // nil unless one is followed
	poller clock.Alarm
}

// A limitReader is a [cgroup.Reader], or a test's stand-in for one.
type limitReader interface{ Limit() (int64, error) }

const (
	// budgetSteps is the number of steps in a total. The limit is set two steps
	// lower than it need be, and moves after a drift of one. So it is safe while a
	// move is on its way, and costs the runtime at most three steps.
	budgetSteps = 128

	// budgetGrace is how long the runtime has to get under a lowered limit by itself.
	budgetGrace = 100 * time.Millisecond

	// cgroupPoll is the time between two readings of the cgroup's limit.
	cgroupPoll = time.Second

	defaultCgroupShare = 0.9
)

var (
	processCommitted atomic.Int64 // by all heaps, whether or not a budget runs
	runningBudget    atomic.Pointer[Budget]
	budgetMu         sync.Mutex // orders starts, moves of the limit, and stops
)

// noteCommitted records a change in some heap's committed bytes. It waits
// for no other work, so it may be called with allocator locks held.
func noteCommitted(delta int64) {
	committed := processCommitted.Add(delta)
	if b := runningBudget.Load(); b != nil && !b.covers(committed) {
		b.noteDrift()
	}
}

// StartBudget sets the runtime's soft memory limit to the total less the memory that
// all heaps have committed, and keeps it up to date until Stop. Heaps that were made
// earlier count too. A process has only one such limit, so only one budget can run at a
// time, and nothing else should call [runtime/debug.SetMemoryLimit] while it does.
func StartBudget(cfg BudgetConfig) (*Budget, error) {
	if cfg.FromCgroup && runtime.GOOS == "linux" {
		return startBudgetUnder(cfg, cgroup.NewReader(os.DirFS("/")))
	}
	return startBudgetUnder(cfg, nil)
}

func startBudgetUnder(cfg BudgetConfig, group limitReader) (*Budget, error) {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	if runningBudget.Load() != nil {
		return nil, errors.New("offheap: a budget is already running; stop it first")
	}
	previous := rtdebug.SetMemoryLimit(-1)
	cfg, err := cfg.resolve(previous)
	if err != nil {
		return nil, err
	}
	b := &Budget{cfg: cfg, previous: previous, cgroup: group}
	newAlarm := clock.System{}.NewAlarm
	b.follower, b.enforcer, b.poller = newAlarm(b.follow), newAlarm(b.enforce), newAlarm(b.poll)
	total := cfg.Total
	if group != nil {
		if limit, err := group.Limit(); err == nil {
			total = cfg.totalUnder(limit)
		} else if !errors.Is(err, cgroup.ErrNotFound) {
			return nil, fmt.Errorf("offheap: reading the cgroup's memory limit: %w", err)
		}
		b.poller.Set(cgroupPoll)
	}
	runningBudget.Store(b)
	b.setTotal(total)
	return b, nil
}

// resolve checks cfg and fills in Total, given the runtime's limit.
func (cfg BudgetConfig) resolve(limit int64) (BudgetConfig, error) {
	if inRange := cfg.CgroupShare > 0 && cfg.CgroupShare <= 1; cfg.CgroupShare != 0 && (!inRange || !cfg.FromCgroup) {
		return cfg, fmt.Errorf("%w: budget with CgroupShare %v and FromCgroup %t; want a share from 0 to 1, and FromCgroup set",
			ErrSize, cfg.CgroupShare, cfg.FromCgroup)
	}
	if cfg.Total == 0 {
		switch {
		case limit != math.MaxInt64:
			cfg.Total = limit
		case !cfg.FromCgroup:
			return cfg, fmt.Errorf("%w: a budget needs a Total, FromCgroup, or GOMEMLIMIT to be set", ErrSize)
		case cfg.Floor >= 0:
			return cfg, nil
		}
	}
	if cfg.Total <= 0 || cfg.Floor < 0 || cfg.Floor > cfg.Total {
		return cfg, fmt.Errorf("%w: budget with Total %d and Floor %d; want a positive Total, and a Floor from 0 to Total",
			ErrSize, cfg.Total, cfg.Floor)
	}
	return cfg, nil
}

// totalUnder returns the total that goes with a cgroup's limit, or 0 for none.
func (cfg BudgetConfig) totalUnder(limit int64) int64 {
	if limit == cgroup.NoLimit {
		return cfg.Total
	}
	share := max(int64(float64(limit)*cmp.Or(cfg.CgroupShare, defaultCgroupShare)), 1)
	return min(share, cmp.Or(cfg.Total, share))
}

// Total returns the budget's present total in bytes. With FromCgroup it can change, and
// it is 0 while nothing limits the process.
func (b *Budget) Total() int64 {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	return b.total
}

// Stop ends the budget, and restores the limit that StartBudget found. Further
// calls do nothing.
func (b *Budget) Stop() {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	if runningBudget.CompareAndSwap(b, nil) {
		b.enforcer.Stop()
		b.poller.Stop()
		rtdebug.SetMemoryLimit(b.previous)
	}
}

// poll follows the cgroup's limit. A failed read changes nothing, since the limit may well still apply.
func (b *Budget) poll() {
	limit, err := b.cgroup.Limit()
	budgetMu.Lock()
	defer budgetMu.Unlock()
	if runningBudget.Load() != b {
		return
	}
	if total := b.cfg.totalUnder(limit); err == nil && total != b.total {
		b.setTotal(total)
	}
	b.poller.Set(cgroupPoll)
}

// setTotal needs budgetMu.
func (b *Budget) setTotal(total int64) {
	b.total, b.step = total, total/budgetSteps
	b.floor = min(cmp.Or(b.cfg.Floor, total/10), total)
	if total > 0 {
		b.adjust()
		return
	}
	rtdebug.SetMemoryLimit(b.previous)
	b.low.Store(math.MinInt64)
	b.high.Store(math.MaxInt64)
}

func (b *Budget) covers(committed int64) bool {
	return b.low.Load() <= committed && committed <= b.high.Load()
}

func (b *Budget) noteDrift() {
	if !b.drifted.Swap(true) {
		b.follower.Set(0)
	}
}

// follow moves the limit if committed bytes have drifted.
func (b *Budget) follow() {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	b.drifted.Store(false)
	if runningBudget.Load() == b && !b.covers(processCommitted.Load()) {
		b.adjust()
	}
}

// adjust sets the limit, and the range that it covers, for the bytes committed now.
// It needs budgetMu.
func (b *Budget) adjust() {
	committed := processCommitted.Load()
	limit := max(b.total-committed-2*b.step, b.floor)
	if rtdebug.SetMemoryLimit(limit) > limit && !b.lowered.Swap(true) {
		b.enforcer.Set(budgetGrace)
	}
	b.low.Store(committed - b.step)
	b.high.Store(committed + b.step)
	if !b.covers(processCommitted.Load()) {
		b.noteDrift() // a change that was compared with the old range
	}
}

// enforce collects when a lowered limit has had no effect. The runtime acts on
// its limit only as the program allocates, and one that is busy filling off-heap
// memory may allocate nothing. It runs apart from follow, so that the limit keeps
// moving during a long collection.
func (b *Budget) enforce() {
	b.enforceMu.Lock()
	defer b.enforceMu.Unlock()
	b.lowered.Store(false)
	if b.exceeded() {
		rtdebug.FreeOSMemory()
	}
}

// exceeded reports whether the runtime holds more than a running budget leaves it.
func (b *Budget) exceeded() bool {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	return runningBudget.Load() == b && b.total > 0 && runtimeHeld() > max(b.total-processCommitted.Load(), b.floor)
}

// runtimeHeld returns the bytes that the runtime counts against its limit.
func runtimeHeld() int64 {
	samples := []metrics.Sample{
		{Name: "/memory/classes/total:bytes"},
		{Name: "/memory/classes/heap/released:bytes"},
	}
	metrics.Read(samples)
	return int64(samples[0].Value.Uint64() - samples[1].Value.Uint64())
}
