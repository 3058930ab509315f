package cache

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/internal/depot"
	"github.com/offheap/offheap/internal/proc"
)

func (f *fixture) leases(own *Local) bool {
	l := f.LeaseOrAdd(own)
	defer l.End()
	return l.Local != nil
}

func TestASuspendedSetLeasesNothing(t *testing.T) {
	f := newFixture(t, Config{})
	early := f.Add()
	require.Equal(t, []*Local{early}, f.Suspend())
	late := f.Add()
	f.learn(late, smallClass, 1)
	f.scavenge() // which must neither touch nor open them
	f.scavenge()
	require.False(t, f.leases(early) || f.leases(late) || f.leases(nil))
	require.Len(t, f.Suspend(), 2)
	require.True(t, f.Holding())

	f.Resume()
	require.True(t, f.leases(early) && f.leases(late) && f.leases(nil))
	f.scavenge()
	require.True(t, f.leases(early) && f.leases(late) && f.leases(nil))
	f.Close()
	require.False(t, f.leases(early) || f.leases(late) || f.leases(nil))
	require.True(t, f.Pinned(-1) == nil && f.Pinned(proc.Max) == nil)
}

func TestUpkeepWaitsForALease(t *testing.T) {
	f := newFixture(t, Config{})
	own := f.Add()
	for _, upkeep := range []func(){func() { f.Suspend() }, func() { f.scavenge() }, func() { f.Close(); f.Suspend() }} {
		f.learn(own, smallClass, 1)
		var ended atomic.Bool
		l := f.Lease(own)
		go func() {
			time.Sleep(2 * time.Millisecond)
			ended.Store(true)
			l.End()
		}()
		upkeep()
		require.True(t, ended.Load())
		f.Resume()
	}
}

func TestARemovedCacheLeavesItsBlocksAndCounts(t *testing.T) {
	f := newFixture(t, Config{})
	l := f.Add()
	f.learn(l, smallClass, 5)
	f.learn(l, largeClass, 5)
	before := f.Totals(nil)
	live := []block{f.alloc(l, smallClass), f.alloc(l, largeClass)}
	f.cycle(l, smallClass, 3)
	totals := f.Totals(nil)
	require.Equal(t, before.Classes[smallClass].Plus(depot.Counts{Allocs: 4, Frees: 3}), totals.Classes[smallClass])
	require.Equal(t, before.Classes[largeClass].Plus(depot.Counts{Allocs: 1}), totals.Classes[largeClass])
	require.EqualValues(t, live[0].n+live[1].n, totals.LiveBytes-before.LiveBytes)

	heirs := make([]depot.Depot, depot.NumClasses)
	f.Remove(l, f.sink, heirs)
	f.Resume()
	require.False(t, f.leases(l))
	var inherited [depot.NumClasses]depot.Counts
	require.Equal(t, Totals{LiveBytes: totals.LiveBytes}, f.Totals(func() {
		for c := range heirs {
			inherited[c] = heirs[c].Stats().Mapped.Counts
		}
	}))
	require.Equal(t, totals.Classes, inherited)
	f.check(live...)
}

func TestUpkeepAmidUseLosesNoBlock(t *testing.T) {
	const blocksEach = 5000
	f := newFixture(t, Config{})
	var seen [4 * blocksEach]atomic.Int32
	sink := func(_ depot.Class, blocks []uintptr) {
		for _, id := range blocks {
			seen[id].Add(1)
		}
	}
	var users sync.WaitGroup
	var running atomic.Int32
	for user, own := range []*Local{nil, nil, f.Add(), f.Add()} {
		running.Add(1)
		users.Go(func() {
			defer running.Add(-1)
			var buf [MaxBatch]uintptr
			for i := range blocksEach {
				leaving := []uintptr{uintptr(user*blocksEach + i)}
				l := f.LeaseOrAdd(own)
				if l.Local != nil {
					id := leaving[0]
					leaving = l.MakeRoom(smallClass, buf[:])
					l.Push(l.Bin(smallClass), id, 1)
				}
				l.End()
				if sink(smallClass, leaving); i%100 == 0 {
					runtime.Gosched()
				}
			}
		})
	}
	flush := func() {
		for _, l := range f.Suspend() {
			l.Flush(sink)
		}
		f.Resume()
	}
	for running.Load() > 0 {
		f.Scavenge(f.Holders(), sink)
		runtime.Gosched()
		flush()
		runtime.Gosched()
	}
	users.Wait()
	flush()
	for id := range seen {
		if n := seen[id].Load(); n != 1 {
			t.Fatalf("block %d left the caches %d times", id, n)
		}
	}
}
