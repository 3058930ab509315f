package kv_test

import (
	"context"
	"maps"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func newTypedCache[K comparable, V any](t testing.TB, cfg kv.Config) *kv.TypedCache[K, V] {
	c, err := kv.NewTypedCache[K, V](newHeap(t, offheap.Config{}), cfg)
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, c.Close()) })
	return c
}

func TestTypedCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, lost := newTypedCache[address, user](t, kv.Config{MaxBytes: mib}), map[address]user{}
		c.OnEvict(func(k address, u user, why kv.Reason) {
			assert.Equal(t, kv.Expired, why)
			lost[k] = u
		})
		k := address{"Paris", "Rue Cler"}
		require.NoError(t, c.Set(k, userFor(1, 10), time.Minute))
		require.ErrorIs(t, c.Set(k, userFor(2, mib), 0), offheap.ErrSize)
		require.True(t, c.View(k, func(u *user) { require.Equal(t, userFor(1, 10), *u) }))

		time.Sleep(20 * time.Second)
		resize := func(n int) error {
			return c.Update(k, func(e kv.TypedEntry[user], found bool) (kv.TypedEntry[user], bool) {
				e.Value.avatar = value(1, n)
				return e, found
			})
		}
		require.NoError(t, resize(20))
		require.ErrorIs(t, resize(mib), offheap.ErrSize)
		require.InDelta(t, 40, got(c.TTL(k)).Seconds(), 0.01)
		want := map[address]user{k: userFor(1, 20)}
		require.Equal(t, want, maps.Collect(c.All()))
		require.Equal(t, want[k], got(c.Get(k)))

		elapse(time.Minute)
		require.Equal(t, want, lost)
		require.False(t, c.Delete(k))
		require.EqualValues(t, 2, c.Stats().Hits)
	})
}

func TestTypedCacheStaysUnderItsCap(t *testing.T) {
	c := newTypedCache[int, user](t, kv.Config{MaxBytes: 2 * mib})
	for i := range 5000 {
		require.NoError(t, c.Set(i, userFor(i, 1000), 0))
	}
	require.NoError(t, c.SetMaxBytes(mib))
	require.InDelta(t, 850, c.Len(), 150)
	require.Regexp(t, `^kv.TypedCache\(\d+ entries in \d+ of 1048576 bytes\)$`, c.String())
	c.Clear()
	require.Zero(t, c.Len())
}

func TestTypedCacheLoadsAndRefreshes(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, loads := newTypedCache[int, user](t, kv.Config{MaxBytes: mib, RefreshBefore: 20 * time.Second}), 0
		load := func(_ context.Context, n int) (user, time.Duration, error) {
			loads++
			return userFor(loads, n), time.Minute, nil
		}
		get := func(n int) user {
			defer synctest.Wait()
			return offheap.Must(c.GetOrLoad(t.Context(), n, load))
		}
		require.Equal(t, userFor(1, 10), get(10))
		time.Sleep(50 * time.Second)
		require.Equal(t, userFor(1, 10), get(10))
		require.Equal(t, userFor(2, 10), get(10))
		require.Equal(t, userFor(3, mib), get(mib))
		require.Equal(t, 1, c.Len(), "the large one is returned, but not stored")
	})
}
