package account_test

import (
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/internal/bridge"
)

// A spare holds bytes that it gives up when it is asked.
type spare struct {
	*offheap.Reservation
	asked  []int64
	pinned bool // it gives nothing
}

func newSpare(t *testing.T, under parent, n int64) *spare {
	s := new(spare)
	s.Reservation = hold(t, openWith(t, under, offheap.AccountConfig{GiveWay: func(n int64) {
		if s.asked = append(s.asked, n); !s.pinned {
			assert.NoError(t, s.Shrink(min(n, s.Size())))
		}
	}}), n)
	return s
}

func TestCallbacksAreAskedBeforeARefusal(t *testing.T) {
	top := open(t, newHeap(t, offheap.Config{}), "top", 100)
	first, second, a := newSpare(t, top, 50), newSpare(t, top, 40), open(t, top, "a", 95)
	hold(t, a, 30)
	hold(t, a, 50)
	require.Equal(t, [][]int64{{20, 10}, {50}}, [][]int64{first.asked, second.asked}, "they take turns at being asked first")

	_, err := a.Alloc(16)
	refusedBy(t, "a", err)
	_, err = top.Alloc(101)
	refusedBy(t, "top", err)
	require.EqualValues(t, 20, first.Size(), "it is not asked where that could not help")
	require.NoError(t, top.SetLimit(85))
	require.EqualValues(t, 5, first.Size())
	require.EqualValues(t, 2, top.Stats().Refusals)
}

func TestEachWaiterAsksWhenItsTurnComes(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		cache, held := newSpare(t, top, 0), hold(t, top, 60)
		first, second := ask(t, top, 50), ask(t, top, 50)
		require.Equal(t, []int64{10}, cache.asked)
		require.NoError(t, cache.TryGrow(30))
		require.Equal(t, "ww", states(first, second))
		require.Equal(t, []int64{10, 40}, cache.asked)
		require.NoError(t, cache.TryGrow(10))
		held.Release()
		require.Equal(t, "gg", states(first, second))
		require.Zero(t, cache.Size())
	})
}

func TestCallbackThatAllocatesOrPanics(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		var a *offheap.Account
		calls := 0
		a = openWith(t, h, offheap.AccountConfig{Name: "a", Limit: 10, GiveWay: func(int64) {
			if calls++; calls == 3 {
				panic("boom")
			}
			_, err := a.Alloc(5)
			assert.ErrorIs(t, err, offheap.ErrExhausted)
		}})
		held := hold(t, a, 10)
		_, err := a.Alloc(1)
		refusedBy(t, "a", err)
		require.Equal(t, 1, calls)

		first, panicked := ask(t, a, 10), make(chan any)
		go func() {
			defer func() { panicked <- recover() }()
			_, _ = a.Reserve(t.Context(), 10)
		}()
		require.Equal(t, "w", states(first))
		first.cancel()
		require.Equal(t, "boom", <-panicked)
		require.Zero(t, a.Stats().Waiters)
		held.Release()
	})
}

func TestAWaiterThatIsServedAsksNoFurther(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		first, second := newSpare(t, top, 0), newSpare(t, top, 0)
		hold(t, top, 40)
		large, small := ask(t, top, 100), ask(t, top, 10)
		require.Equal(t, "ww", states(large, small))
		first.pinned, second.pinned = true, true
		require.NoError(t, errors.Join(first.TryGrow(30), second.TryGrow(30)))
		require.Equal(t, "ww", states(large, small))
		first.pinned, second.pinned = false, false
		large.cancel()
		require.Equal(t, "rg", states(large, small))
		require.EqualValues(t, 50, first.Size()+second.Size())
	})
}

func TestRoomMadeForAWaiterAndARequestServesBoth(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		cache := newSpare(t, top, 80)
		cache.pinned = true
		waiting := ask(t, top, 30)
		for range 2 { // they use up what may go ahead
			hold(t, top, 15).Release()
		}
		require.Equal(t, "w", states(waiting))
		cache.pinned = false
		other := newSpare(t, top, 0)
		hold(t, top, 5)
		require.Empty(t, other.asked, "the waiter's bytes are asked for once")
		require.Equal(t, "g", states(waiting))
		require.EqualValues(t, 65, cache.Size())
	})
}

// The callback stands for a slow one, beside which others go on allocating.
func TestRoomThatIsMadeIsNotTakenByOthers(t *testing.T) {
	top := open(t, newHeap(t, offheap.Config{}), "top", 100)
	var cache *offheap.Account
	var held *offheap.Reservation
	var meanwhile func()
	cache = openWith(t, top, offheap.AccountConfig{GiveWay: func(n int64) {
		assert.NoError(t, held.Shrink(n))
		if f := meanwhile; f != nil {
			meanwhile = nil
			var wg sync.WaitGroup
			wg.Go(f)
			wg.Wait()
		}
	}})
	held = hold(t, cache, 100)
	for range 20 { // so that the fast paths are in use
		require.NoError(t, errors.Join(held.Shrink(10), cache.Free(offheap.Must(cache.Alloc(10))), held.TryGrow(10)))
	}

	meanwhile = func() {
		_, err := bridge.Account(cache).TryAlloc(10)
		assert.ErrorIs(t, err, offheap.ErrExhausted, "the cache must not grow back")
	}
	hold(t, top, 10)
	meanwhile = func() {
		b, err := cache.Alloc(10)
		assert.NoError(t, err, "it asks for room of its own")
		t.Cleanup(func() { assert.NoError(t, cache.Free(b)) })
	}
	hold(t, top, 10)
	require.EqualValues(t, 70, held.Size())
	require.NoError(t, held.Shrink(10))
	require.NoError(t, cache.Free(offheap.Must(bridge.Account(cache).TryAlloc(10))), "nothing stays claimed")
}

func TestWaitersDoNotKeepEachOtherAsking(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 2*mib)
		var a *offheap.Account
		var calls atomic.Int32
		a = openWith(t, top, offheap.AccountConfig{Limit: mib, GiveWay: func(int64) {
			if calls.Add(1) < 100 {
				scratch, _ := a.Alloc(1)
				assert.NoError(t, a.Free(scratch))
			}
		}})
		hold(t, a, 1)
		require.Equal(t, "ww", states(ask(t, a, mib), ask(t, top, 2*mib)))
		hold(t, a, 1).Release()
		synctest.Wait()
		require.Less(t, calls.Load(), int32(20))
	})
}

func TestCallbackThatMakesRoomAndThenPanics(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		for _, calls := range []int{1, 2} { // before the request has joined the line, and after
			var held *offheap.Reservation
			a := openWith(t, h, offheap.AccountConfig{Limit: 10, GiveWay: func(int64) {
				if calls--; calls == 0 {
					held.Release()
					panic("boom")
				}
			}})
			held = hold(t, a, 10)
			time.AfterFunc(time.Second, func() { _ = held.Shrink(1) })
			require.Panics(t, func() { _, _ = a.Reserve(t.Context(), 10) })
			time.Sleep(2 * time.Second)
			require.Zero(t, a.Used())
			require.NoError(t, a.Free(offheap.Must(bridge.Account(a).TryAlloc(10))), "nothing stays claimed")
		}
	})
}

// The second request comes while the first, which no cache can help, has its claim.
func TestAHopelessRequestDoesNotHaveAnotherRefused(t *testing.T) {
	a := open(t, newHeap(t, offheap.Config{}), "a", 100)
	hold(t, a, 50)
	cache, begun := hold(t, a, 50), false
	giveWay := func(n int64) { assert.NoError(t, cache.Shrink(min(n, cache.Size()))) }
	defer bridge.Account(a).AddCache(giveWay, func() int64 {
		if !begun {
			begun = true
			hold(t, a, 10)
		}
		return cache.Size()
	}).Remove()

	_, err := a.Alloc(90)
	refusedBy(t, "a", err)
	require.EqualValues(t, 40, cache.Size())
}
