package account_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

func TestWaitersAreServedInOrder(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		a := open(t, h, "a", 100)
		held := hold(t, a, 90)
		large, small, last := ask(t, a, 80), ask(t, a, 5), ask(t, a, 20)
		require.Equal(t, "www", states(large, small, last), "the small one would fit")
		require.Equal(t, offheap.AccountStats{Name: "a", Used: 90, Peak: 90, Limit: 100, Waiters: 3}, a.Stats())
		require.NoError(t, held.Shrink(69))
		require.Equal(t, "www", states(large, small, last))
		require.NoError(t, held.Shrink(6))
		require.Equal(t, "ggw", states(large, small, last))
		large.Release()
		require.Equal(t, "g", states(last))
	})
}

func TestFreeingABlockWakesAWaiter(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100*kib)
		a, b := open(t, top, "a", 0), open(t, top, "b", 0)
		for _, n := range []int{100, 100 * kib} {
			for range 20 {
				block := offheap.Must(a.Alloc(n))
				time.AfterFunc(time.Second, func() { assert.NoError(t, a.Free(block)) })
				require.NoError(t, b.Free(offheap.Must(b.AllocWait(t.Context(), 100*kib))))
			}
		}
	})
}

func TestRequestsThatDoNotWaitCannotStarveOneThatDoes(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		a := open(t, h, "a", 100)
		held := hold(t, a, 10)
		large := ask(t, a, 95)
		for range 10 { // each is taken before the last is let go
			next := hold(t, a, 10)
			held.Release()
			held = next
		}
		_, err := a.Alloc(10)
		refusedBy(t, "a", err)
		held.Release()
		require.Equal(t, "g", states(large))
		hold(t, a, 5)
	})
}

func TestAFullChildHoldsUpNoSibling(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		busy, other := open(t, top, "busy", 50), open(t, top, "other", 0)
		held := hold(t, top, 100)
		first, second, sibling := ask(t, busy, 50), ask(t, busy, 1), ask(t, other, 60)
		require.NoError(t, held.Shrink(50))
		require.Equal(t, "gww", states(first, second, sibling))
		sibling.cancel()
		held.Release()
		require.Equal(t, "wrg", states(second, sibling, ask(t, other, 49)))
		first.Release()
		require.Equal(t, "g", states(second))
	})
}

func TestSiblingsTakeTurns(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		flood, other := open(t, open(t, top, "tenant", 0), "flood", 0), open(t, top, "other", 0)
		held := hold(t, top, 100)
		requests := []*request{ask(t, flood, 10), ask(t, flood, 10), ask(t, flood, 10), ask(t, other, 10)}
		require.NoError(t, held.Shrink(20))
		require.Equal(t, "gwwg", states(requests...))
	})
}

func TestWaitEndsWithItsContext(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		a := open(t, top, "a", 0)
		hold(t, a, 60)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := a.AllocWait(ctx, 50)
		require.ErrorIs(t, err, context.DeadlineExceeded)
		refusedBy(t, "top", err)
		_, err = a.AllocWait(ctx, 1)
		require.ErrorIs(t, err, context.DeadlineExceeded)

		large, small := ask(t, a, 50), ask(t, a, 40)
		large.cancel()
		require.Equal(t, "rg", states(large, small), "the next takes its place")
	})
}

func TestWhatCanNeverFitFailsAtOnce(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		a := open(t, top, "a", 200)
		refusedBy(t, "top", ask(t, a, 101).err)
		hold(t, a, 50)
		first, second, third := ask(t, a, 60), ask(t, a, 90), ask(t, a, 70)
		require.NoError(t, top.SetLimit(80))
		require.Equal(t, "wrw", states(first, second, third))
		require.NoError(t, top.SetLimit(0))
		require.Equal(t, "gg", states(first, third))
		require.NoError(t, a.SetLimit(10))
		_, err := a.Alloc(1)
		refusedBy(t, "a", err)
	})
}

func TestWaitersAreCapped(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := openWith(t, h, offheap.AccountConfig{Name: "top", MaxWaiters: 2})
		full, other := open(t, top, "full", 10), open(t, top, "other", 0)
		hold(t, full, 10)
		requests := []*request{ask(t, full, 1), ask(t, full, 1), ask(t, full, 1), ask(t, other, 1)}
		require.Equal(t, "wwrg", states(requests...))
		refusedBy(t, "full", requests[2].err)
		require.ErrorContains(t, requests[2].err, "most waiters")
	})
}

func TestCloseAndReleaseEndWaits(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 10)
		a, held, growing := open(t, top, "a", 0), hold(t, top, 9), hold(t, top, 1)
		waiting := ask(t, a, 1)
		require.NoError(t, a.Close())
		require.Equal(t, "r", states(waiting))
		require.ErrorIs(t, waiting.err, offheap.ErrClosed)

		time.AfterFunc(time.Second, func() { growing.Release(); held.Release() })
		require.ErrorIs(t, growing.Grow(t.Context(), 5), offheap.ErrClosed)
		require.Zero(t, top.Used())
	})
}

// Cancellations race with grants, and limits change. A wake that is lost makes the test hang.
func TestCrowdLeaksNothing(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(4))
	top := openWith(t, newHeap(t, offheap.Config{}), offheap.AccountConfig{Limit: 1000, GiveWay: func(int64) { runtime.Gosched() }})
	tenants := []*offheap.Account{open(t, top, "", 600), open(t, top, "", 0)}
	var wg sync.WaitGroup
	for g := range uint64(8) {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(g, 1))
			for range 500 {
				a := offheap.Must(tenants[g%2].NewAccount(offheap.AccountConfig{}))
				ctx, cancel := context.WithCancel(t.Context())
				var b []byte
				var err error
				switch n := 1 + rng.IntN(500); rng.IntN(5) {
				case 0:
					b, err = a.Alloc(n)
				case 1:
					go cancel()
					b, err = a.AllocWait(ctx, n)
				default:
					b = offheap.Must(a.AllocWait(ctx, n))
				}
				assert.True(t, err == nil || errors.Is(err, offheap.ErrExhausted) || errors.Is(err, context.Canceled))
				assert.LessOrEqual(t, top.Used(), int64(1000))
				runtime.Gosched()
				cancel()
				assert.NoError(t, errors.Join(tenants[0].SetLimit(500+rng.Int64N(500)), a.Free(b), a.Close()))
			}
		})
	}
	wg.Wait()
	require.Zero(t, top.Stats().Waiters)
}

func TestAChildThatFillsUpLetsItsSiblingsBy(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		busy, other := open(t, top, "busy", 50), open(t, top, "other", 0)
		hold(t, top, 60)
		first, sibling := ask(t, busy, 45), ask(t, other, 5)
		require.Equal(t, "ww", states(first, sibling))
		hold(t, busy, 10)
		require.Equal(t, "wg", states(first, sibling))
	})
}

func TestAWaitThatEndsUsesUpItsTurn(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 100)
		flood, other := open(t, open(t, top, "tenant", 0), "flood", 0), open(t, top, "other", 0)
		hold(t, top, 10)
		requests := []*request{ask(t, flood, 95), ask(t, flood, 95), ask(t, flood, 95), ask(t, other, 1)}
		requests[1].cancel()
		require.Equal(t, "wrww", states(requests...), "it was not that one's turn")
		requests[0].cancel()
		require.Equal(t, "rrwg", states(requests...))
	})
}

func TestTheNextIsServedHoweverTheFirstLeaves(t *testing.T) {
	for name, leave := range map[string]func(a *offheap.Account) error{
		"closed":    (*offheap.Account).Close,
		"too large": func(a *offheap.Account) error { return a.SetLimit(1) },
	} {
		t.Run(name, func(t *testing.T) {
			inBubble(t, func(t *testing.T, h *offheap.Heap) {
				top := open(t, h, "top", 100)
				hold(t, top, 10)
				a := open(t, top, "a", 0)
				first, next := ask(t, a, 95), ask(t, top, 1)
				require.NoError(t, leave(a))
				require.Equal(t, "rg", states(first, next))
			})
		})
	}
}

func TestALowerLimitAboveFreesAStuckLine(t *testing.T) {
	inBubble(t, func(t *testing.T, h *offheap.Heap) {
		top := open(t, h, "top", 0)
		a := open(t, top, "a", 100)
		hold(t, a, 10)
		first, next := ask(t, a, 95), ask(t, a, 1)
		require.NoError(t, top.SetLimit(50))
		require.Equal(t, "rg", states(first, next))
	})
}

func TestWhatTheHeapRefusesGoesToTheNextWaiter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		a := open(t, newHeap(t, offheap.Config{Limit: mib, NoFallback: true}), "a", 2*mib)
		held, refused := hold(t, a, 1), make(chan error)
		go func() { _, err := a.AllocWait(t.Context(), 2*mib); refused <- err }()
		synctest.Wait()
		next := ask(t, a, 1)
		held.Release()
		require.ErrorIs(t, <-refused, offheap.ErrExhausted)
		require.Equal(t, "g", states(next))
	})
}

// The only release comes while the request is on its way into the line. If it is missed, the test hangs.
func TestAReleaseBesideAWaitIsNotMissed(t *testing.T) {
	a := open(t, newHeap(t, offheap.Config{}), "a", 1)
	rounds := 3000
	if testing.Short() {
		rounds = 300
	}
	for i := range rounds {
		held := offheap.Must(a.TryReserve(1))
		var begun atomic.Bool
		go func() {
			begun.Store(true)
			for range i % 30 {
				a.Used()
			}
			held.Release()
		}()
		for range 20_000 { // for long enough that another processor can start it
			if begun.Load() {
				break
			}
		}
		offheap.Must(a.Reserve(t.Context(), 1)).Release()
	}
}
