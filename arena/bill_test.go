package arena_test

import (
	"context"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/arena"
	"github.com/offheap/offheap/debug"
)

// newAccount returns an account that must be empty when the test ends.
func newAccount(t *testing.T, h *offheap.Heap, cfg offheap.AccountConfig) *offheap.Account {
	a := offheap.Must(h.NewAccount(cfg))
	t.Cleanup(func() { assert.NoError(t, a.Close()) })
	return a
}

func poolOn(t *testing.T, h *offheap.Heap, cfg arena.Config) *arena.Pool {
	p := offheap.Must(arena.NewPool(h, arena.PoolConfig{Arena: cfg}))
	t.Cleanup(func() { assert.NoError(t, p.Close()) })
	return p
}

func TestAnAccountIsChargedForChunksAndLargeBlocks(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		account := newAccount(t, h, offheap.AccountConfig{})
		a := newArena(t, h, arena.Config{Account: account, ChunkSize: 1024, Retain: -1})
		alloc(t, a, 1024)
		alloc(t, a, 1<<20)
		mark := a.Mark()
		alloc(t, a, 1<<20)
		assert.EqualValues(t, 1024+2<<20, account.Used())
		require.NoError(t, a.Release(mark))
		assert.EqualValues(t, 1024+1<<20, account.Used())
		alloc(t, a, 1)
		assert.EqualValues(t, a.Used()+a.Remaining(), account.Used())
		a.Reset()
		assert.EqualValues(t, 1024, account.Used())
	})
}

func TestAnArenaFillsItsAccountAndIsRefusedOnce(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		account := newAccount(t, h, offheap.AccountConfig{Limit: 100_000})
		a := newArena(t, h, arena.Config{Account: account})
		var err error
		for err == nil {
			_, err = a.Alloc(64)
		}
		assert.ErrorAs(t, err, new(*offheap.LimitError))
		assert.Greater(t, a.Used(), 99_000)
		assert.EqualValues(t, 1, account.Stats().Refusals)

		_, err = a.Alloc(1 << 20)
		assert.ErrorAs(t, err, new(*offheap.LimitError))
		_, err = arena.New(h, arena.Config{Account: account, Capacity: 64})
		assert.ErrorAs(t, err, new(*offheap.LimitError))
	})
}

func TestWhatTheHeapRefusesIsNotCharged(t *testing.T) {
	h := newHeap(t, offheap.Config{Limit: 1 << 20, NoFallback: true, Debug: debug.Config{Level: debug.Off}})
	account := newAccount(t, h, offheap.AccountConfig{})
	_, err := arena.New(h, arena.Config{Account: account, Capacity: 2 << 20})
	require.ErrorIs(t, err, offheap.ErrExhausted)
	a := newArena(t, h, arena.Config{Account: account})
	for _, n := range []int{2 << 20, 16 << 10} {
		for err = nil; err == nil; {
			_, err = a.Alloc(n)
		}
		assert.EqualValues(t, a.Used()+a.Remaining(), account.Used())
	}
}

func TestBadAccountsAreRefused(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	foreign, closed := newAccount(t, newHeap(t, offheap.Config{}), offheap.AccountConfig{}), newAccount(t, h, offheap.AccountConfig{})
	require.NoError(t, closed.Close())
	for account, want := range map[*offheap.Account]string{foreign: "its own heap", closed: "closed"} { //offheapvet:ignore it is closed on purpose
		_, err := arena.New(h, arena.Config{Account: account})
		assert.ErrorContains(t, err, want)
		_, err = arena.NewPool(h, arena.PoolConfig{Arena: arena.Config{Account: account}})
		assert.ErrorContains(t, err, want)
	}
	_, err := arena.NewPool(h, arena.PoolConfig{MaxWait: -1})
	assert.ErrorIs(t, err, offheap.ErrSize)
}

func TestGiveWayMayCloseTheArenaThatAsks(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		for _, n := range []int{1000, 1 << 20} {
			var a *arena.Arena
			account := newAccount(t, h, offheap.AccountConfig{Limit: 1 << 20, GiveWay: func(int64) { _ = a.Close() }})
			a = newArena(t, h, arena.Config{Account: account, ChunkSize: 1 << 20})
			alloc(t, a, 1<<20)
			_, err := a.Alloc(n)
			assert.ErrorIs(t, err, offheap.ErrClosed)
			assert.Zero(t, account.Used())
		}
	})
}

func TestIdleArenasGiveWay(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		account := newAccount(t, h, offheap.AccountConfig{Limit: 3000})
		p := poolOn(t, h, arena.Config{Account: account, Capacity: 1000})
		for _, a := range []*arena.Arena{offheap.Must(p.Get()), offheap.Must(p.Get()), offheap.Must(p.Get())} {
			require.NoError(t, p.Put(a))
		}
		assert.EqualValues(t, 3000, account.Used())
		require.NoError(t, account.Free(alloc(t, account, 1001)))
		assert.EqualValues(t, 1000, account.Used())
	})
}

func TestAnArenaThatGoesIdleServesAWaiter(t *testing.T) {
	// With early, it goes idle after the pool was asked, and before the waiter is in line.
	for _, early := range []bool{false, true} {
		h := newHeap(t, offheap.Config{})
		account := newAccount(t, h, offheap.AccountConfig{Limit: 1000})
		p := poolOn(t, h, arena.Config{Account: account, Capacity: 1000})
		a := offheap.Must(p.Get())
		if early {
			child := offheap.Must(account.NewAccount(offheap.AccountConfig{GiveWay: func(int64) { _ = a.Close() }}))
			t.Cleanup(func() { assert.NoError(t, child.Close()) })
		}
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		var wg sync.WaitGroup
		wg.Go(func() {
			if r, err := account.Reserve(ctx, 1); assert.NoError(t, err) {
				r.Release()
			}
		})
		if !early {
			require.Eventually(t, func() bool { return account.Stats().Waiters == 1 }, 10*time.Second, time.Millisecond)
			require.NoError(t, a.Close())
		}
		wg.Wait()
		cancel()
	}
}

func TestAdmittedUsersGetAllOfTheirCapacity(t *testing.T) {
	eachLevel(t, func(t *testing.T, h *offheap.Heap) {
		const capacity = 4096
		account := newAccount(t, h, offheap.AccountConfig{Limit: 2 * capacity})
		p := poolOn(t, h, arena.Config{Account: account, Capacity: capacity})
		var wg sync.WaitGroup
		for range 8 {
			wg.Go(func() {
				for range 100 {
					a, err := p.GetWait(t.Context())
					if !assert.NoError(t, err) {
						return
					}
					for range 4 {
						_, err = a.Alloc(capacity / 4)
						assert.NoError(t, err)
						runtime.Gosched()
					}
					assert.NoError(t, p.Put(a))
				}
			})
		}
		wg.Wait()
		assert.Zero(t, account.Stats().Refusals)
	})
}
