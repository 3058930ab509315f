package proc

import (
	"runtime"
	"runtime/metrics"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// withEachBarrier runs test with the barrier that the OS has, and without.
func withEachBarrier(t *testing.T, test func(*testing.T)) {
	<-Prepare()
	t.Run("OS", test)
	WithoutOSBarrier.Store(true)
	defer WithoutOSBarrier.Store(false)
	t.Run("none", test)
}

func TestWaitOutlastsEveryUser(t *testing.T) {
	withEachBarrier(t, func(t *testing.T) {
		flags := []*Busy{{}, {}, {}}
		for _, b := range flags {
			var left atomic.Bool
			b.Enter()
			go func() {
				time.Sleep(2 * time.Millisecond)
				left.Store(true)
				b.Exit()
			}()
			Wait(Mark(), flags, false)
			require.True(t, left.Load())
		}
	})
}

func TestWaitersShareABarrier(t *testing.T) {
	withEachBarrier(t, func(t *testing.T) {
		barriers := func(closed Epoch, flags ...*Busy) Epoch {
			before := Mark()
			Wait(closed, flags, false)
			return Mark() - before
		}
		var toEnter, toExit Epoch
		if !fenced {
			toEnter = 1
		}
		if !storesInOrder {
			toExit = 1
		}
		closed := Mark()
		require.Zero(t, barriers(closed), "with nobody to wait for")
		require.Equal(t, toEnter+toExit, barriers(closed, new(Busy)))
		require.Equal(t, toExit, barriers(closed, new(Busy)), "a barrier since the closing will do")
		require.Equal(t, toEnter+toExit, barriers(Mark(), new(Busy)), "one from before will not")
	})
}

func worldStops() (n uint64) {
	sample := []metrics.Sample{{Name: "/sched/pauses/total/other:seconds"}}
	metrics.Read(sample)
	for _, count := range sample[0].Value.Float64Histogram().Counts {
		n += count
	}
	return n
}

func TestTheWorldStopsOnlyWithoutAnOSBarrier(t *testing.T) {
	withEachBarrier(t, func(t *testing.T) {
		require.Equal(t, StopsTheWorld(), waitStops())
		require.True(t, fenced || StopsTheWorld() || !WithoutOSBarrier.Load())
	})
}

// The user and the waiter count in one plain word, which loses counts if they overlap.
func TestAUserAndAWaiterNeverOverlap(t *testing.T) {
	withEachBarrier(t, func(t *testing.T) {
		var cache struct {
			Busy
			closed atomic.Bool
			count  int
		}
		var done atomic.Bool
		var user sync.WaitGroup
		var uses, waits, overlaps int
		user.Go(func() {
			for i := 0; !done.Load(); i++ {
				if cache.Enter(); !cache.closed.Load() {
					for range 16 {
						cache.count++
						uses++
					}
				}
				if cache.Exit(); i%1024 == 0 {
					runtime.Gosched() // for systems that do not preempt
				}
			}
		})
		for end := time.Now().Add(200 * time.Millisecond); waits < 5000 && time.Now().Before(end); waits++ {
			cache.closed.Store(true)
			Wait(Mark(), []*Busy{&cache.Busy}, false)
			if cache.count != uses+waits {
				overlaps++
			}
			cache.count++
			cache.closed.Store(false)
			runtime.Gosched()
		}
		done.Store(true)
		user.Wait()
		require.Zero(t, overlaps)
		require.Equal(t, uses+waits, cache.count)
	})
}

func TestPinGivesSoleUseOfAnID(t *testing.T) {
	require.Less(t, Current(), Count())
	users := make([]atomic.Int32, Count())
	var overlaps atomic.Int32
	var all sync.WaitGroup
	for range 40 {
		all.Go(func() {
			for range 500 {
				id := Pin()
				overlaps.Add(users[id].Add(1) - 1)
				users[id].Add(-1)
				Unpin(id)
			}
		})
	}
	all.Wait()
	require.Zero(t, overlaps.Load())
}
