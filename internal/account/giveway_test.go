package account_test

import (
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

// A spare holds bytes that it gives up when it is asked.
type spare struct {
	*offheap.Reservation
	asked []int64
}

func newSpare(t *testing.T, under parent, n int64) *spare {
	s := new(spare)
	s.Reservation = hold(t, openWith(t, under, offheap.AccountConfig{GiveWay: func(n int64) {
		s.asked = append(s.asked, n)
		assert.NoError(t, s.Shrink(min(n, s.Size())))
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
