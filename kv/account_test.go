package kv_test

import (
	"context"
	"errors"
	"math/rand/v2"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/kv"
)

// A household is an account named "top" on a fake clock. When the test ends, it must have nothing left.
type household struct {
	*offheap.Account
	t     *testing.T
	heap  *offheap.Heap
	clock *fakeclock.Clock
}

func newHousehold(t *testing.T, level debug.Config, limit int64) household {
	f := household{t: t, clock: new(fakeclock.Clock)}
	f.heap = offheap.Must(rig.NewHeap(offheap.Config{Debug: level, ReleaseAfter: -1}, rig.System(), f.clock))
	f.Account = offheap.Must(f.heap.NewAccount(offheap.AccountConfig{Name: "top", Limit: limit}))
	t.Cleanup(func() { assert.NoError(t, errors.Join(f.Close(), f.heap.Close())) })
	return f
}

func (f household) child(cfg offheap.AccountConfig) *offheap.Account {
	a := offheap.Must(f.NewAccount(cfg))
	f.t.Cleanup(func() { assert.NoError(f.t, a.Close()) })
	return a
}

// cache returns one whose cap is the whole limit, on an account of its own.
func (f household) cache() fixture {
	c, err := kv.New(f.heap, kv.Config{MaxBytes: f.Stats().Limit, Account: f.child(offheap.AccountConfig{})})
	require.NoError(f.t, err)
	f.t.Cleanup(func() { assert.NoError(f.t, errors.Join(c.Check(), c.Close())) })
	return fixture{Cache: c, t: f.t, heap: f.heap, clock: f.clock}
}

func (f household) fullCache() fixture {
	c := f.cache()
	c.saturate(1000)
	return c
}

func (f household) users(k kind) anyMap[int, user] {
	m, err := openMap[int, user](k, f.heap, kv.MapConfig{Account: f.Account})
	require.NoError(f.t, err)
	f.t.Cleanup(func() { assert.NoError(f.t, errors.Join(m.Check(), m.Close())) })
	return m
}

// hold reserves n bytes until the test ends.
func (f household) hold(n int64) *offheap.Reservation {
	r, err := f.TryReserve(n)
	require.NoError(f.t, err)
	f.t.Cleanup(r.Release)
	return r
}

func (f household) touch(n int) error {
	b, err := f.AllocRaw(n)
	return errors.Join(err, f.Free(b))
}

func TestAccountMustBeOpenAndOfTheHeap(t *testing.T) {
	f, other := newHousehold(t, unchecked, 0), newHousehold(t, unchecked, 0)
	closed := f.child(offheap.AccountConfig{})
	require.NoError(t, closed.Close())
	for a, want := range map[*offheap.Account]string{other.Account: "given heap", new(offheap.Account): "given heap", closed: "closed"} { //offheapvet:ignore it is closed on purpose
		_, err := kv.NewTypedCache[int, int](f.heap, kv.Config{Account: a})
		require.ErrorContains(t, err, want)
		_, err = kv.NewSortedMap[int, int](f.heap, kv.MapConfig{Account: a})
		require.ErrorContains(t, err, want)
	}
}

func TestCacheTakesItsCapFromTheAccount(t *testing.T) {
	f := newHousehold(t, unchecked, 4*mib)
	for maxBytes, want := range map[int64]int64{0: 2 * mib, mib: mib, 64 * mib: 4 * mib} {
		c := offheap.Must(kv.New(f.heap, kv.Config{MaxBytes: maxBytes, Account: f.child(offheap.AccountConfig{})}))
		require.Equal(t, want, c.Stats().MaxBytes)
		require.NoError(t, c.Close())
	}
}

func TestAgainstModelOnAnAccount(t *testing.T) {
	for name, level := range levels() {
		t.Run(name, func(t *testing.T) {
			f := newHousehold(t, level, 2*mib)
			c := f.cache()
			f.hold(mib)
			newModel(c, rand.New(rand.NewPCG(1, uint64(len(name)))), 3000, mib/8, false).run(scaled(5000))
			require.Zero(t, f.Stats().Refusals)
		})
	}
}

func TestMapAgainstModelOnAnAccount(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		for name, level := range map[string]debug.Config{"off": unchecked, "full": {Level: debug.Full}} {
			t.Run(name, func(t *testing.T) {
				f := newHousehold(t, level, mib/4)
				refused := runMapModel(t, f.users(kind), 2, 2000, mib/2)
				require.Positive(t, refused)
				require.EqualValues(t, refused, f.Stats().Refusals)
				require.Zero(t, f.heap.Stats().Failed)
			})
		}
	})
}

func TestCacheGivesWayAndGrowsAgain(t *testing.T) {
	skipIfSlowAndAlone(t)
	const limit = 8 * mib
	f := newHousehold(t, unchecked, limit)
	c := f.fullCache()
	full := c.Stats().LiveBytes
	require.Greater(t, f.Used(), int64(limit*9/10))

	r := f.hold(limit / 2)
	require.InEpsilon(t, full/2, c.Stats().LiveBytes, 0.15, "it gives what is needed")
	c.saturate(1000)
	require.InEpsilon(t, full/2, c.Stats().LiveBytes, 0.15)
	r.Release()
	c.saturate(1000)
	require.InEpsilon(t, full, c.Stats().LiveBytes, 0.05)

	require.NoError(t, f.SetLimit(limit/8))
	require.LessOrEqual(t, f.Used(), int64(limit/8))
	c.saturate(1000)
	require.Greater(t, c.Stats().LiveBytes, int64(limit/20))
	require.Zero(t, f.Stats().Refusals)
}

// If the cache took the room back after each request, it would have to evict for the next.
func TestCacheDoesNotThrash(t *testing.T) {
	skipIfSlowAndAlone(t)
	f := newHousehold(t, unchecked, 8*mib)
	c, asked := f.fullCache(), 0
	for i := range 200 {
		before := c.Stats().Evictions
		if require.NoError(t, f.touch(mib)); c.Stats().Evictions > before {
			asked++
		}
		c.fill(100*i, 100*i+100, 1000)
	}
	require.Less(t, asked, 20)
}

func TestCacheIsNotEmptiedInVain(t *testing.T) {
	f := newHousehold(t, unchecked, 4*mib)
	held := f.hold(2 * mib)
	c := f.fullCache()
	entries := c.Len()
	require.ErrorIs(t, f.touch(3*mib), offheap.ErrExhausted)
	require.Equal(t, entries, c.Len())

	served := make(chan error)
	go func() {
		r, err := f.Reserve(t.Context(), 3*mib)
		if err == nil {
			r.Release()
		}
		served <- err
	}()
	for f.Stats().Waiters == 0 {
		runtime.Gosched()
	}
	var limit *offheap.LimitError
	for range 20 {
		require.ErrorAs(t, c.Set("k", make([]byte, 100*kib), 0), &limit, "the room is the waiter's")
	}
	require.Equal(t, "top", limit.Account)
	require.EqualValues(t, 21, f.Stats().Refusals)
	require.Greater(t, c.Len(), entries*9/10)
	held.Release()
	require.NoError(t, <-served)
	require.Positive(t, c.Len())
}

// The callback stands for writers that run after the cache has given way, and before the asker has the room.
func TestCacheLeavesTheRoomToTheAsker(t *testing.T) {
	const limit = 2 * mib
	f := newHousehold(t, unchecked, limit)
	held := f.hold(mib)
	c, calls := f.fullCache(), 0
	f.child(offheap.AccountConfig{GiveWay: func(int64) {
		if calls++; c.Len() == 0 {
			require.NoError(t, held.Shrink(mib/2))
			for i := range 10 {
				assert.NoError(t, c.Set(key(i), value(i, 60*kib), 0))
			}
		}
	}})
	require.NoError(t, f.touch(limit*5/8))
	require.Positive(t, calls)
	require.EqualValues(t, mib/2, held.Size())
}

func TestCachesShareALimit(t *testing.T) {
	skipIfSlowAndAlone(t)
	const limit = 8 * mib
	f := newHousehold(t, unchecked, limit)
	first, second := f.fullCache(), f.fullCache()
	for range 2 {
		for _, c := range []fixture{first, second} {
			require.Greater(t, c.Stats().LiveBytes, int64(limit/3))
		}
		for i := range scaled(800) {
			first.fill(20*i, 20*i+20, 1000)
			second.fill(20*i, 20*i+20, 1000)
		}
	}
	require.Zero(t, f.Stats().Refusals)
}

func TestCallbacksOfACacheMayAskItForRoom(t *testing.T) {
	for name, within := range map[string]func(c fixture, ask func()){
		"View": func(c fixture, ask func()) { c.View("k", func([]byte) { ask() }) },
		"Update": func(c fixture, ask func()) {
			c.OnEvict(func(string, []byte, kv.Reason) { c.Delete("k") }) // waits for the Update
			assert.NoError(c.t, c.Update("k", func(e kv.Entry, _ bool) (kv.Entry, bool) { ask(); return e, true }))
		},
		"loader": func(c fixture, ask func()) {
			_, err := c.GetOrLoad(t.Context(), "new", nil, func(context.Context, string) ([]byte, time.Duration, error) {
				ask()
				return make([]byte, 200*kib), 0, nil
			})
			assert.NoError(c.t, err)
		},
		"OnEvict": func(c fixture, ask func()) {
			var mu sync.Mutex
			ended := false
			c.OnEvict(func(string, []byte, kv.Reason) {
				mu.Lock()
				defer mu.Unlock()
				if !ended {
					ask()
				}
			})
			c.fill(0, 100, 1000)
			mu.Lock()
			defer mu.Unlock()
			ended = true
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newHousehold(t, unchecked, 4*mib)
			c, asked := f.fullCache(), false
			c.set("k", "v")
			within(c, func() {
				asked = true
				assert.NoError(t, f.touch(2*mib))
			})
			require.True(t, asked)
			require.NoError(t, c.Close())
		})
	}
}

func TestOnEvictIsToldOfWhatGaveWay(t *testing.T) {
	f := newHousehold(t, unchecked, 2*mib)
	c, told := f.fullCache(), make(chan struct{}, 4096)
	c.OnEvict(func(string, []byte, kv.Reason) { told <- struct{}{} })
	before := c.Len()
	f.hold(mib)
	require.Less(t, c.Len(), before)
	for range before - c.Len() {
		<-told
	}
}

func TestConcurrentUseOfAnAccount(t *testing.T) {
	const limit = 8 * mib
	f := newHousehold(t, unchecked, limit)
	f.hold(limit / 8)
	caches, m := []fixture{f.fullCache(), f.fullCache()}, f.users(hashed)
	var wg sync.WaitGroup
	for g := range uint64(6) {
		wg.Go(func() {
			rng := rand.New(rand.NewPCG(g, 0))
			for range scaled(3000) {
				var err error
				switch i := rng.IntN(4000); g {
				case 0:
					err = f.touch(logUniform(rng, limit/2))
					assert.ErrorIs(t, f.touch(limit), offheap.ErrExhausted, "it asks in vain, and must make no write fail")
				case 1:
					err = m.Update(i%500, func(user, bool) (user, bool) { return userFor(i, 500), true })
				default:
					err = caches[g%2].Set(key(i), stamped(i, logUniform(rng, 64*kib), rng), 0)
				}
				if !assert.NoError(t, err, "goroutine %d", g) {
					return
				}
			}
		})
	}
	wg.Wait()
}

func TestMapTakesRoomFromACacheAndThenFails(t *testing.T) {
	skipIfSlowAndAlone(t)
	bothKinds(t, func(t *testing.T, kind kind) {
		for _, limit := range []int64{mib / 2, 4 * mib} {
			f := newHousehold(t, unchecked, limit)
			c, m := f.fullCache(), f.users(kind)
			n := fillUntilRefused(t, m, 0)
			require.EqualValues(t, 1, f.Stats().Refusals)
			require.Equal(t, &offheap.LimitError{Account: "top", Limit: limit}, m.Set(n, userFor(n, 200)))
			require.Greater(t, m.Stats().LiveBytes, limit*7/10, c.String())
			for i := 0; i < n; i += 10 { // too few for compaction to start by itself
				m.Delete(i)
			}
			for i := 0; i < n*8/10; i += 10 {
				require.NoError(t, m.Set(i, userFor(i, 200)), "%d of %d", i, n)
			}
		}
	})
}

// Emptying the cache would not serve the waiter. The map may go ahead of that, as Alloc may.
func TestMapTakesRoomFromACacheWhileAnotherWaits(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		f := newHousehold(t, unchecked, 4*mib)
		f.hold(2 * mib)
		c, m := f.fullCache(), f.users(kind)
		ctx, cancel := context.WithCancel(t.Context())
		var wg sync.WaitGroup
		defer wg.Wait()
		defer cancel()
		wg.Go(func() {
			b, err := f.AllocWait(ctx, 3*mib)
			assert.ErrorIs(t, errors.Join(err, f.Free(b)), context.Canceled)
		})
		for f.Stats().Waiters == 0 {
			runtime.Gosched()
		}
		require.NoError(t, m.Set(1, userFor(1, mib/4)))
		require.NoError(t, m.Update(2, func(user, bool) (user, bool) { return userFor(2, mib/4), true }))
		require.Greater(t, c.Stats().LiveBytes, int64(mib))
	})
}

func TestGiveWayMayWriteTheKeyOfAnUpdate(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		for _, next := range []int{1, 2, 0} { // it writes the same value, writes another, or deletes it
			f := newHousehold(t, unchecked, mib)
			m, held, calls := f.users(kind), f.hold(mib*3/4), 0
			require.NoError(t, m.Set(1, userFor(1, 10)))
			f.child(offheap.AccountConfig{GiveWay: func(int64) {
				if held.Release(); m.Delete(1) && next != 0 {
					assert.NoError(t, m.Set(1, userFor(next, 10)))
				}
			}})
			err := m.Update(1, func(user, bool) (user, bool) { calls++; return userFor(3, mib/2), true })
			require.Equal(t, 1, calls)
			if next == 1 {
				require.NoError(t, err)
				require.Zero(t, f.Stats().Refusals)
				next = 3
			} else {
				require.ErrorIs(t, err, offheap.ErrExhausted)
			}
			require.EqualValues(t, next, got(m.Get(1)).ID)
		}
	})
}

func TestReplaceNeedsTheSameAccount(t *testing.T) {
	bothKinds(t, func(t *testing.T, kind kind) {
		f := newHousehold(t, unchecked, 0)
		m, next := f.users(kind), f.users(kind)
		require.ErrorContains(t, replace(m, newMap[int, user](t, kind, f.heap)), "same Account")
		require.NoError(t, errors.Join(m.Set(1, userFor(1, mib)), next.Set(2, userFor(2, 10)), replace(m, next)))
		require.Equal(t, f.heap.Stats().LiveBytes, f.Used())
		require.Less(t, f.Used(), int64(mib))
	})
}
