package bench

import (
	"runtime"
	"sync/atomic"
	"testing"
)

// A workload is a steady pattern of calls. One benchmark times it, and others
// measure its memory or count its cache misses.
type workload struct {
	name   string
	rounds int // how many to run where something other than time is measured
	job    jobMaker
}

// A jobMaker draws a job's steps and makes its tables. It takes no block from c.
type jobMaker func(tb testing.TB, c contender, goroutines int) job

// A job is a workload ready to run on one allocator.
type job interface {
	// ops returns the number of blocks that a round allocates and frees.
	ops() int
	// fill allocates the blocks that stay live between rounds, and drain frees them.
	fill(a loops)
	drain(a loops)
	run(a loops, rounds int)
}

func eachWorkload(b *testing.B, workloads []workload, f func(*testing.B, workload)) {
	for _, w := range workloads {
		b.Run("work="+w.name, func(b *testing.B) { f(b, w) })
	}
}

// measureJob reports elapsed time over the blocks of all j's goroutines.
func measureJob(b *testing.B, a loops, j job) {
	j.fill(a)
	defer j.drain(a)
	measure(b, j.ops(), func(rounds int) { j.run(a, rounds) })
}

// A team is jobs that run at once, and share an allocator but no blocks.
type team []job

// independent gives each goroutine a job of its own, with its own seed.
func independent(newJob func(tb testing.TB, c contender, seed int) job) jobMaker {
	return func(tb testing.TB, c contender, goroutines int) job {
		t := make(team, goroutines)
		for i := range t {
			t[i] = newJob(tb, c, i)
		}
		return t
	}
}

func (t team) ops() int { return len(t) * t[0].ops() }

func (t team) fill(a loops) {
	for _, j := range t {
		j.fill(a)
	}
}

func (t team) drain(a loops) {
	for _, j := range t {
		j.drain(a)
	}
}

func (t team) run(a loops, rounds int) {
	if len(t) == 1 {
		t[0].run(a, rounds)
		return
	}
	// Spinning until all have started puts each on a processor of its own. Short
	// jobs could otherwise run one after another, and reuse one cache.
	var started atomic.Int32
	crowded := len(t) > runtime.GOMAXPROCS(0)
	inParallel(len(t), func(i int) {
		for started.Add(1); int(started.Load()) < len(t); {
			if crowded {
				runtime.Gosched()
			} else {
				yieldThread()
			}
		}
		t[i].run(a, rounds)
	})
}

// A replaceJob keeps blocks live, and replaces one at random in each step.
type replaceJob struct {
	blocks [][]byte
	steps  []step
	next   int // index of the next step
}

func replacements(mix sizeMix, live int) jobMaker {
	return independent(func(tb testing.TB, c contender, seed int) job {
		return &replaceJob{blocks: c.table(tb, live), steps: mix.steps(seed, churnSteps, live)}
	})
}

func (j *replaceJob) ops() int      { return 1024 }
func (j *replaceJob) fill(a loops)  { a.fill(j.blocks, j.steps) }
func (j *replaceJob) drain(a loops) { a.drain(j.blocks) }

func (j *replaceJob) run(a loops, rounds int) {
	for range rounds {
		a.churn(j.blocks, j.steps[j.next:][:j.ops()])
		j.next = (j.next + j.ops()) % len(j.steps)
	}
}

// A burstJob allocates its blocks, then frees them in the same order.
type burstJob struct {
	blocks [][]byte
	steps  []step
}

func bursts(mix sizeMix, count int) jobMaker {
	return independent(func(tb testing.TB, c contender, seed int) job {
		return burstJob{c.table(tb, count), mix.steps(seed, count, 1)}
	})
}

func (j burstJob) ops() int  { return len(j.blocks) }
func (burstJob) fill(loops)  {}
func (burstJob) drain(loops) {}

func (j burstJob) run(a loops, rounds int) {
	for range rounds {
		a.fill(j.blocks, j.steps)
		a.drain(j.blocks)
	}
}
