package account_test

import (
	"bytes"
	"errors"
	"math"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/account"
	"github.com/offheap/offheap/internal/bridge"
	"github.com/offheap/offheap/internal/core"
	"github.com/offheap/offheap/internal/mem"
)

func TestLimitsAreExactAtEveryDepth(t *testing.T) {
	eachLevel(t, func(t *testing.T, cfg offheap.Config) {
		server := open(t, newHeap(t, cfg), "server", 10_000)
		tenant, other := open(t, server, "tenant", 6000), open(t, server, "other", 0)
		query := open(t, tenant, "query", 0)
		var blocks [][]byte
		for range 60 {
			blocks = append(blocks, offheap.Must(query.Alloc(100)))
		}
		_, err := query.Alloc(1)
		refusedBy(t, "tenant", err)
		hold(t, other, 4000)
		require.NoError(t, query.Free(blocks[0]))
		hold(t, other, 1)
		_, err = query.AllocRaw(100)
		refusedBy(t, "server", err)
		blocks[0] = offheap.Must(query.AllocRaw(99))
		require.Equal(t, offheap.AccountStats{Name: "server", Used: 10_000, Peak: 10_000, Limit: 10_000, Refusals: 2}, server.Stats())
		require.Equal(t, []int64{5999, 5999, 4001, 0}, []int64{query.Used(), tenant.Used(), other.Used(), other.Stats().Refusals})
		for _, b := range blocks {
			require.NoError(t, query.Free(b[:0]))
		}
	})
}

func TestRacingGoroutinesFillALimitToTheByte(t *testing.T) {
	const limit = 3000 * 48
	top := open(t, newHeap(t, offheap.Config{}), "top", limit)
	var granted atomic.Int64
	var filled, wg sync.WaitGroup
	filled.Add(4)
	for range 4 {
		a := open(t, top, "", 0)
		wg.Go(func() {
			var blocks [][]byte
			for b, err := a.Alloc(48); err == nil; b, err = a.Alloc(48) {
				blocks = append(blocks, b)
			}
			granted.Add(48 * int64(len(blocks)))
			filled.Done()
			filled.Wait()
			for _, b := range blocks {
				assert.NoError(t, a.Free(b))
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, limit, granted.Load())
}

func TestPeakIsLittleAboveTheHighestUse(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	a := open(t, newHeap(t, offheap.Config{}), "", 0)
	r := hold(t, a, 0)
	for range 5000 {
		require.NoError(t, r.TryGrow(1000))
		require.LessOrEqual(t, a.Stats().Peak, r.Size()*9/8)
	}
}

func TestBadInput(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	a := open(t, h, "a", 0)
	r := hold(t, a, 10)
	second := func(_ any, err error) error { return err }
	for i, err := range []error{
		second(h.NewAccount(offheap.AccountConfig{Limit: -1})), second(a.NewAccount(offheap.AccountConfig{MaxWaiters: -1})), a.SetLimit(-1),
		second(a.Alloc(-1)), second(a.AllocWait(t.Context(), mem.MaxSize+1)), second(a.Realloc(nil, -1)),
		second(a.Reserve(t.Context(), -1)), second(a.TryReserve(math.MaxInt64)), r.TryGrow(-1), r.Shrink(11), r.Shrink(-1),
	} {
		require.ErrorIs(t, err, offheap.ErrSize, "call %d", i)
	}
	require.Empty(t, offheap.Must(a.Alloc(0)))
	require.NoError(t, errors.Join(a.Free(nil), a.SetLimit(math.MaxInt64)))
	require.EqualValues(t, 10, a.Used())
}

var sizes = []int{1, 100, 5000, 32 * kib, 100 * kib, 5 * mib}

// heaps has a heap at each debug level, and one that must fall back.
func heaps(t *testing.T, test func(*testing.T, offheap.Config)) {
	eachLevel(t, test)
	t.Run("fallback", func(t *testing.T) { test(t, offheap.Config{Limit: 64 * kib}) })
}

func TestOnlyItsAccountFreesABlock(t *testing.T) {
	heaps(t, func(t *testing.T, cfg offheap.Config) {
		h := newHeap(t, cfg)
		above := open(t, h, "above", 0)
		a := open(t, above, "a", 0)
		below := open(t, a, "below", 0)
		for range 12 { // so that the fast paths are in use
			for _, n := range sizes {
				for _, b := range [][]byte{offheap.Must(a.AllocRaw(n)), offheap.Must(bridge.Account(a).AllocAligned(n, 64))} {
					require.ErrorContains(t, h.Free(b), "belongs to an account")
					for _, wrong := range []*offheap.Account{above, below} {
						require.NoError(t, wrong.Free(offheap.Must(wrong.Alloc(1))))
						require.ErrorIs(t, wrong.Free(b), offheap.ErrInvalidFree)
						_, err := wrong.Realloc(b, 10)
						require.ErrorIs(t, err, offheap.ErrInvalidFree)
					}
					require.NoError(t, a.Free(b))
					require.Error(t, a.Free(b)) //offheapvet:ignore it tests a double free
				}
				plain := offheap.Must(h.AllocRaw(n))
				require.ErrorContains(t, a.Free(plain), "did not come from this account") //offheapvet:ignore it tests a wrong free
				require.NoError(t, h.Free(plain))
				require.Zero(t, above.Used())
			}
			if testing.Short() && cfg.Debug.Level >= debug.Full {
				break
			}
		}
	})
}

func TestResizingChargesTheDifference(t *testing.T) {
	heaps(t, func(t *testing.T, cfg offheap.Config) {
		h := newHeap(t, cfg)
		a := open(t, h, "a", 5*mib)
		engine := bridge.Account(a)
		for _, from := range sizes {
			for _, to := range append(sizes, from+1, from-1) {
				b := offheap.Must(engine.AllocAligned(from, 64))
				require.Zero(t, mem.Addr(b)%64)
				b[0] = 7
				if cut, ok := engine.Resize(b, max(from-1, 1)); ok {
					b = cut
				}
				require.EqualValues(t, len(b), a.Used())
				moved, err := a.Realloc(b, to)
				if to > 5*mib {
					refusedBy(t, "a", err)
					moved = b
				} else if require.NoError(t, err); to > 0 {
					require.True(t, moved[0] == 7 && bytes.Count(moved, []byte{0}) == to-1)
					require.Error(t, h.Free(moved), "from %d to %d", from, to) //offheapvet:ignore the wrong owner on purpose
				}
				require.EqualValues(t, len(moved), a.Used())
				require.NoError(t, a.Free(moved))
				require.Zero(t, a.Used())
			}
		}
	})
}

func TestQuietBlocks(t *testing.T) {
	heaps(t, func(t *testing.T, cfg offheap.Config) {
		a := bridge.Account(open(t, newHeap(t, cfg), "a", 0))
		for _, n := range sizes {
			b := offheap.Must(a.AllocQuietly(n, true, core.LastResort))
			require.EqualValues(t, n, a.Used())
			require.NoError(t, a.FreeQuietly(b))
		}
	})
}

func TestWhatTheHeapRefusesIsNotCharged(t *testing.T) {
	a := open(t, newHeap(t, offheap.Config{Limit: mib, NoFallback: true}), "a", 10*mib)
	b := offheap.Must(a.Alloc(10))
	_, allocErr := a.AllocWait(t.Context(), 2*mib)
	_, reallocErr := a.Realloc(b, 2*mib)
	for _, err := range []error{allocErr, reallocErr} {
		require.ErrorIs(t, err, offheap.ErrExhausted)
		require.NotErrorAs(t, err, new(*offheap.LimitError))
	}
	require.Equal(t, offheap.AccountStats{Name: "a", Used: 10, Peak: 10, Limit: 10 * mib}, a.Stats())
	require.NoError(t, a.Free(b))
}

func TestOverflowedBlockGivesItsBytesBack(t *testing.T) {
	a := open(t, newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}}), "a", 0)
	b := offheap.Must(a.Alloc(100))
	mem.Bytes(mem.Addr(b), 101)[100]++
	require.ErrorIs(t, a.Free(b[:1:1]), offheap.ErrOverflow)
	require.Zero(t, a.Used())
}

func leakBlock(a *offheap.Account) func() {
	b := offheap.Must(a.Alloc(10))
	return func() { _ = a.Free(b) }
}

func leakReservation(a *offheap.Account) func() { return offheap.Must(a.TryReserve(0)).Release }

func leakChild(a *offheap.Account) func() {
	child := offheap.Must(a.NewAccount(offheap.AccountConfig{}))
	return func() { _ = child.Close() }
}

func TestCloseNamesWhatIsLeft(t *testing.T) {
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Full}})
	for site, leak := range map[string]func(*offheap.Account) func(){"leakBlock": leakBlock, "leakReservation": leakReservation, "leakChild": leakChild} {
		a := open(t, h, "a", 0)
		mend := leak(a)
		err := a.Close()
		require.ErrorIs(t, err, offheap.ErrLeaked)
		require.ErrorContains(t, err, site)
		leakBlock(a)() //offheapvet:ignore Close has failed
		mend()
	}
}

func TestClosedAccount(t *testing.T) {
	h := newHeap(t, offheap.Config{})
	closed := offheap.Must(h.NewAccount(offheap.AccountConfig{}))
	require.NoError(t, errors.Join(closed.Close(), closed.Close()))
	heir := open(t, h, "it has the same state", 0)
	b := offheap.Must(heir.Alloc(10))
	second := func(_ any, err error) error { return err }
	for i, err := range []error{
		second(closed.Alloc(0)), second(closed.Alloc(1)), second(closed.AllocWait(t.Context(), 1)), second(closed.Realloc(b, 1)), closed.Free(b), //offheapvet:ignore it tests a closed account
		second(closed.TryReserve(0)), second(closed.NewAccount(offheap.AccountConfig{})), closed.SetLimit(1), //offheapvet:ignore it tests a closed account
	} {
		require.ErrorIs(t, err, offheap.ErrClosed, "call %d", i)
	}
	require.NoError(t, heir.Free(b))
}

func TestManyAccountsAreCheapAndLeaveNothing(t *testing.T) {
	n := 100_000
	if testing.Short() {
		n = 70_000 // more than package header has states for
	}
	h := newHeap(t, offheap.Config{Debug: debug.Config{Level: debug.Off}})
	goHeap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	top, accounts, blocks := open(t, h, "top", 0), make([]*offheap.Account, n), make([][]byte, n)
	before := goHeap()
	for i := range accounts {
		accounts[i] = offheap.Must([]parent{top, h}[i%2].NewAccount(offheap.AccountConfig{Limit: 100}))
		blocks[i] = offheap.Must(accounts[i].Alloc(16))
	}
	require.Less(t, goHeap()-before, n*kib)
	require.NoError(t, h.Verify())
	require.Error(t, accounts[n-1].Free(blocks[n-2]))
	for i, a := range accounts {
		if err := errors.Join(a.Free(blocks[i]), a.Close()); err != nil {
			t.Fatal(err)
		}
	}
	clear(accounts)
	require.Less(t, goHeap()-before, n*8, "only their numbers are kept")
	require.Equal(t, []*account.Account{bridge.Account(top)}, account.Tops(bridge.Heap(h)))
	require.Empty(t, bridge.Account(top).Children())
	runtime.KeepAlive(accounts)
	runtime.KeepAlive(blocks)
}

func TestReservation(t *testing.T) {
	a := open(t, newHeap(t, offheap.Config{}), "a", 100)
	r := offheap.Must(a.Reserve(t.Context(), 40))
	require.NoError(t, errors.Join(r.Grow(t.Context(), 50), r.Shrink(20)))
	refusedBy(t, "a", r.TryGrow(31))
	require.ErrorContains(t, r.Grow(t.Context(), 31), "101 bytes can never fit")
	require.Equal(t, []int64{70, 70}, []int64{r.Size(), a.Used()})
	r.Release()
	r.Release()
	require.ErrorIs(t, r.TryGrow(1), offheap.ErrClosed) //offheapvet:ignore it tests a released reservation
	require.ErrorIs(t, r.Shrink(0), offheap.ErrClosed)  //offheapvet:ignore it tests a released reservation
	require.Zero(t, a.Used())
}

func TestRefusalsAreAllCounted(t *testing.T) {
	top := open(t, newHeap(t, offheap.Config{}), "top", 1)
	var wg sync.WaitGroup
	for range 4 {
		a := bridge.Account(open(t, top, "", 0))
		wg.Go(func() {
			for range 100 {
				_, err := a.Attempt(2)
				a.CountRefusal(err)
				_, _ = a.Alloc(2)
				a.Stats()
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, 800, top.Stats().Refusals)
}
