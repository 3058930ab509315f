package offheap

import (
	"errors"
	"fmt"
	"math"
	rtdebug "runtime/debug"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"time"

	"github.com/offheap/offheap/internal/clock"
)

// BudgetConfig configures [StartBudget].
type BudgetConfig struct {
	// Total is the most bytes that the Go runtime and all heaps should hold
	// together. 0 takes the runtime's present soft limit, as set by GOMEMLIMIT.
	Total int64
	// Floor is the least that the runtime is left, however much the heaps commit.
	// A limit below the live Go heap would keep the collector running. 0 means a
	// tenth of Total.
	Floor int64
}

// A Budget holds the Go heap and the off-heap memory of the whole process under
// one total, by lowering the runtime's soft memory limit as heaps commit memory
// and raising it as they release it.
//
// It moves only the collector: it never refuses an allocation. To make Total
// hold, keep the sum of the heaps' Config.Limit within Total - Floor. The runtime
// stops the world for an instant at each move of its limit.
type Budget struct {
	total, floor int64
	step         int64 // how far committed bytes may drift before the limit moves
	previous     int64 // the limit that Stop restores

	// While low <= processCommitted <= high, the runtime's limit needs no change.
	low, high atomic.Int64

	// Each flag is set from when its alarm is until that rings. The budget has no
	// goroutine or channel, which a synctest bubble could capture.
	drifted, lowered   atomic.Bool
	follower, enforcer clock.Alarm
	enforceMu          sync.Mutex // one collection at a time
}

const (
	// budgetSteps is the number of steps in a total. The limit is set two steps
	// lower than it need be, and moves after a drift of one. So it is safe while a
	// move is on its way, and costs the runtime at most three steps.
	budgetSteps = 128

	// budgetGrace is how long the runtime has to get under a lowered limit by itself.
	budgetGrace = 100 * time.Millisecond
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

// StartBudget sets the runtime's soft memory limit to cfg.Total less what every
// heap has committed, and keeps it so until Stop. Heaps made earlier count too.
// A process has one such limit, so only one budget can run at a time, and nothing
// else should call [runtime/debug.SetMemoryLimit] meanwhile.
func StartBudget(cfg BudgetConfig) (*Budget, error) {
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
	b := &Budget{total: cfg.Total, floor: cfg.Floor, step: cfg.Total / budgetSteps, previous: previous}
	b.follower, b.enforcer = clock.System{}.NewAlarm(b.follow), clock.System{}.NewAlarm(b.enforce)
	runningBudget.Store(b)
	b.adjust()
	return b, nil
}

// resolve checks cfg and fills in its defaults, given the runtime's limit.
func (cfg BudgetConfig) resolve(limit int64) (BudgetConfig, error) {
	if cfg.Total == 0 {
		if limit == math.MaxInt64 {
			return cfg, fmt.Errorf("%w: a budget needs a Total, or GOMEMLIMIT to be set", ErrSize)
		}
		cfg.Total = limit
	}
	if cfg.Total <= 0 || cfg.Floor < 0 || cfg.Floor > cfg.Total {
		return cfg, fmt.Errorf("%w: budget with Total %d and Floor %d; want a positive Total, and a Floor from 0 to Total",
			ErrSize, cfg.Total, cfg.Floor)
	}
	if cfg.Floor == 0 {
		cfg.Floor = cfg.Total / 10
	}
	return cfg, nil
}

// Stop ends the budget, and restores the limit that StartBudget found. Further
// calls do nothing.
func (b *Budget) Stop() {
	budgetMu.Lock()
	defer budgetMu.Unlock()
	if runningBudget.CompareAndSwap(b, nil) {
		b.enforcer.Stop()
		rtdebug.SetMemoryLimit(b.previous)
	}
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
	if runningBudget.Load() == b && runtimeHeld() > max(b.total-processCommitted.Load(), b.floor) {
		rtdebug.FreeOSMemory()
	}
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
