package quota

import (
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func newCounter(cfg Config) *Counter {
	c := new(Counter)
	c.Init(cfg)
	return c
}

func setProcs(t *testing.T, n int) {
	before := runtime.GOMAXPROCS(n)
	t.Cleanup(func() { runtime.GOMAXPROCS(before) })
}

func scaled(n int) int {
	if testing.Short() {
		return n / 5
	}
	return n
}

func granted(r Result) bool { return r.Refuser == nil }

// A twin is a counter, and what plain arithmetic says of it.
type twin struct {
	*Counter
	up                        *twin
	ways                      []*Shard
	held                      []int64
	use, most, bound, granted int64
	waiting                   bool
}

func (w *twin) add(n int64) (awaited bool) {
	for a := w; a != nil; a = a.up {
		a.use += n
		a.most = max(a.most, a.use)
		awaited = awaited || a.waiting
	}
	return awaited
}

func (w *twin) refuser(n int64) *Counter {
	for a := w; a != nil; a = a.up {
		if a.use+n > a.bound {
			return a.Counter
		}
	}
	return nil
}

func TestATreeAgreesWithArithmetic(t *testing.T) {
	brims := 0
	defer func() { require.Positive(t, brims) }()
	for seed := range uint64(scaled(50)) {
		r := rand.New(rand.NewPCG(seed, 1))
		var twins []*twin
		for i := range 6 {
			w := &twin{bound: r.Int64N(3000)}
			cfg := Config{Limit: w.bound, Slack: r.Int64N(500), ExactPeak: r.IntN(3) == 0}
			if i > 0 {
				w.up = twins[r.IntN(i)]
				cfg.Parent = w.up.Counter
			}
			w.Counter = newCounter(cfg)
			w.ways = []*Shard{nil, w.NewShard(), w.NewShard()}
			twins = append(twins, w)
		}
		for step := range 3000 {
			w := twins[r.IntN(len(twins))]
			way := r.IntN(len(w.ways))
			own := w.ways[way]
			switch op := r.IntN(100); {
			case op < 50:
				n := r.Int64N(1 << r.IntN(10))
				result := w.Take(own, n)
				require.True(t, w.refuser(n) == result.Refuser, "seed %d, step %d", seed, step)
				if granted(result) {
					w.add(n)
					w.held, w.granted = append(w.held, n), w.granted+1
				}
			case op < 96 && len(w.held) > 0:
				n := w.held[0]
				w.held = w.held[1:]
				require.Equal(t, w.add(-n), w.Give(own, n), "seed %d, step %d", seed, step)
			case op == 96:
				w.bound = r.Int64N(3000)
				w.SetLimit(w.bound)
			case op == 97 && w.waiting:
				w.waiting = false
				w.AddWaiters(-1)
			case op == 98 && !w.waiting && r.IntN(4) == 0:
				w.waiting = true
				w.AddWaiters(1)
			case op == 99 && own != nil:
				if w.DropShard(own); r.IntN(2) == 0 {
					w.ways[way] = w.NewShard()
				}
			}
			w = twins[r.IntN(len(twins))]
			got := w.Stats()
			want := Stats{Use: w.use, Peak: max(got.Peak, w.most), Limit: w.bound, Takes: w.granted}
			if w.exactPeak {
				want.Peak = w.most
			} else if w.brim.Load() != nil {
				want.Takes, brims = got.Takes, brims+1
			}
			if got != want {
				require.Equal(t, want, got, "seed %d, step %d", seed, step)
			}
		}
	}
}

// Together the workers never want more than the root's limit, so none may be refused,
// however the spare wanders. With a lower limit, they may never hold more than that.
func TestTheLimitIsExactUnderContention(t *testing.T) {
	const workers, most = 6, 100
	for _, limit := range []int64{workers * most, most} {
		setProcs(t, 2)
		root := newCounter(Config{Limit: limit, Slack: 4 * most})
		middle := newCounter(Config{Parent: root, Limit: Max, Slack: 4 * most})
		all := []*Counter{root, middle, newCounter(Config{Parent: middle, Limit: Max, Slack: 4 * most})}
		var held, refused atomic.Int64
		var wg sync.WaitGroup
		for w := range workers {
			wg.Go(func() {
				r, c := rand.New(rand.NewPCG(uint64(w), 1)), all[w%3]
				ways := [...]*Shard{nil, c.NewShard()}
				for range scaled(50_000) {
					n := most - r.Int64N(2)*r.Int64N(most)
					if !granted(c.Take(ways[r.IntN(2)], n)) {
						refused.Add(1)
						continue
					}
					if now := held.Add(n); now > limit {
						t.Errorf("%d are held", now)
					}
					if r.IntN(8) == 0 {
						runtime.Gosched()
					}
					held.Add(-n)
					c.Give(ways[r.IntN(2)], n)
				}
			})
		}
		runtime.GOMAXPROCS(workers) // processors come while the counters are in use
		wg.Wait()
		assert.True(t, refused.Load() == 0 || limit < workers*most, "%d were refused", refused.Load())
		assert.Zero(t, root.Stats().Use)
		assert.True(t, granted(all[2].Take(nil, limit)))
		assert.Same(t, root, all[2].Take(nil, 1).Refuser)
	}
}

func TestAPlainCounterLosesNothing(t *testing.T) {
	setProcs(t, 8)
	c := newCounter(Config{Limit: Max, Slack: 64, Plain: true})
	var held, takes atomic.Int64
	var wg sync.WaitGroup
	for w := range 16 {
		wg.Go(func() {
			r, ways := rand.New(rand.NewPCG(uint64(w), 1)), [...]*Shard{nil, nil, c.NewShard()}
			var mine int64
			for range scaled(500) {
				n := r.Int64N(200)
				for range n {
					c.Take(ways[r.IntN(3)], 1)
				}
				takes.Add(n)
				mine += n
				for range r.Int64N(mine + 1) {
					c.Give(ways[r.IntN(3)], 1)
					mine--
				}
				c.Stats()
			}
			held.Add(mine)
		})
	}
	wg.Wait()
	require.Equal(t, takes.Load(), c.Stats().Takes)
	require.Equal(t, held.Load(), c.Stats().Use)
	require.Equal(t, held.Load(), c.Close())
}

func TestAWaiterMissesNoGive(t *testing.T) {
	setProcs(t, 4)
	root := newCounter(Config{Limit: 10, Slack: 100})
	giver, waiter := newCounter(Config{Parent: root, Limit: Max, Slack: 100}), newCounter(Config{Parent: root, Limit: Max, Slack: 100})
	for range scaled(10_000) {
		require.True(t, granted(giver.Take(nil, 10)))
		told := make(chan bool, 1)
		go func() { told <- giver.Give(nil, 10) }()
		root.AddWaiters(1)
		served := granted(waiter.Take(nil, 10))
		require.True(t, <-told || served)
		if root.AddWaiters(-1); served {
			waiter.Give(nil, 10)
		}
	}
}

// locks returns how many of the calls in a random walk take the lock, once it is under way.
func locks(c *Counter, most int64, calls int) (n int) {
	r, own, held := rand.New(rand.NewPCG(1, 1)), c.NewShard(), make([]int64, 1000)
	for i := -10 * len(held); i < calls/2; i++ {
		at := r.IntN(len(held))
		if !own.Give(held[at]) {
			c.Give(own, held[at])
			n++
		}
		if held[at] = 1 + r.Int64N(most); !own.Take(held[at]) {
			c.Take(own, held[at])
			n++
		}
		if i < 0 {
			n = 0
		}
	}
	return n
}

func TestSteadyUseSeldomTakesTheLock(t *testing.T) {
	middle := newCounter(Config{Parent: newCounter(Config{Limit: 1 << 30}), Limit: 1 << 30})
	assert.Less(t, locks(newCounter(Config{Parent: middle, Limit: 1 << 30, Slack: 256 << 10}), 4096, 100_000), 100)
	assert.Zero(t, locks(newCounter(Config{Limit: 1000, Slack: 1000, ExactPeak: true}), 1, 10_000), "at the limit")
}

func TestACounterAtItsLimitSeldomTakesTheLock(t *testing.T) {
	const limit = 64_000
	root := newCounter(Config{Limit: limit, Slack: limit})
	c := newCounter(Config{Parent: root, Limit: Max, Slack: limit})
	require.True(t, granted(c.Take(nil, limit)))
	var wg sync.WaitGroup
	for range 4 {
		wg.Go(func() {
			for range 5000 {
				c.Give(nil, 100)
				assert.Same(t, root, c.Take(nil, 401).Refuser)
				assert.True(t, granted(c.Take(nil, 100)), "it has given that much itself")
			}
		})
	}
	wg.Wait()
	require.Less(t, c.Visits(), int64(20))
	require.EqualValues(t, limit, root.Stats().Use)
}

func TestCallsThatAllGoOneWayTakeTheLockInBatches(t *testing.T) {
	c := newCounter(Config{Limit: Max, Slack: 1000})
	own, takes, gives := c.NewShard(), 0, 0
	for range 10_000 {
		if !own.Take(1) {
			c.Take(own, 1)
			takes++
		}
	}
	for range 10_000 {
		if !own.Give(1) {
			c.Give(own, 1)
			gives++
		}
	}
	require.Less(t, max(takes, gives), 80)
}

func TestProcessorsGetShardsOnlyOnceACounterIsInUse(t *testing.T) {
	root := newCounter(Config{Limit: Max})
	c := newCounter(Config{Parent: root, Limit: Max, Slack: 100})
	for range warmVisits / 2 {
		c.Take(nil, 1)
		c.Give(nil, 1)
	}
	require.Empty(t, c.Shards())
	c.Take(nil, 1)
	require.Len(t, c.open, 1)

	const late = 200 // a processor that no count of them foresaw
	added := c.addShard(late)
	require.Same(t, added, c.Shards()[late])
	require.False(t, c.Shards()[late-1].Take(0) || c.Shards()[late-1].Give(0))
}

func TestClose(t *testing.T) {
	root := newCounter(Config{Limit: Max, Slack: 100})
	c := newCounter(Config{Parent: root, Limit: Max, Slack: 100})
	child := newCounter(Config{Parent: c, Limit: Max, Slack: 100})
	own := child.NewShard()
	for range 20 {
		child.Take(own, 3)
	}
	require.EqualValues(t, 60, c.Close())
	require.True(t, granted(child.Take(own, 1)))
	child.Give(own, 61)

	require.Zero(t, c.Close())
	require.Equal(t, Result{Refuser: c, Closed: true}, child.Take(own, 0))
	require.Empty(t, root.stocked)
	require.Zero(t, root.drawn)
}

func TestUndoLeavesNoTrace(t *testing.T) {
	for _, exact := range []bool{false, true} {
		c := newCounter(Config{Limit: Max, Slack: 100, ExactPeak: exact})
		for _, own := range []*Shard{nil, c.NewShard()} {
			for range 50 {
				c.Undo(own, c.Take(own, 7))
			}
		}
		require.Equal(t, Stats{Limit: Max}, c.Stats())
		c.Take(nil, 10)
		c.Give(nil, 4)
		c.Undo(nil, c.Take(nil, 7))
		s := c.Stats()
		require.Equal(t, Stats{Use: 6, Peak: s.Peak, Limit: Max, Takes: 1}, s)
		require.True(t, s.Peak == 10 || s.Peak > 10 && !exact, "the peak is %d", s.Peak)
	}
}

func TestTheLargestAmountsDoNotOverflow(t *testing.T) {
	c := newCounter(Config{Limit: Max, Slack: Max})
	own := c.NewShard()
	for range 5 {
		require.True(t, granted(c.Take(own, Max)))
		require.False(t, granted(c.Take(own, Max)))
		c.Give(own, Max)
	}
	require.Equal(t, Stats{Peak: Max, Limit: Max, Takes: 5}, c.Stats())
}

func TestAPlainCounterLosesNothingToACloseThatFails(t *testing.T) {
	setProcs(t, 2)
	c := newCounter(Config{Limit: Max, Slack: 64, Plain: true})
	c.Take(nil, 1)
	var done atomic.Bool
	var user sync.WaitGroup
	user.Go(func() {
		defer done.Store(true)
		for _, way := range []*Shard{nil, c.NewShard()} {
			for range scaled(500_000) {
				c.Take(way, 1)
				c.Give(way, 1)
			}
		}
	})
	for !done.Load() && assert.Contains(t, []int64{1, 2}, c.Close()) {
		runtime.Gosched()
	}
	user.Wait()
	require.Equal(t, int64(1), c.Close())
}
