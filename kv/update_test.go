package kv_test

import (
	"context"
	"encoding/binary"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

func TestUpdateLosesNoIncrement(t *testing.T) {
	const goroutines, each = 8, 500
	c, calls := open(t, mib), 0
	var wg sync.WaitGroup
	for range goroutines {
		wg.Go(func() {
			for range each {
				assert.NoError(t, c.Update("n", func(e kv.Entry, found bool) (kv.Entry, bool) {
					if calls++; !found {
						e.Value = make([]byte, 8)
					}
					runtime.Gosched()
					binary.BigEndian.PutUint64(e.Value, binary.BigEndian.Uint64(e.Value)+1)
					return e, true
				}))
			}
		})
	}
	wg.Wait()
	require.EqualValues(t, goroutines*each, binary.BigEndian.Uint64([]byte(c.get("n"))))
	require.Equal(t, goroutines*each, calls)
}

func TestUpdateKeepsTheDeadlineHoweverOftenItRuns(t *testing.T) {
	c := open(t, mib)
	require.NoError(t, c.Set("k", nil, time.Minute))
	first, _ := c.TTL("k")
	for i := range 100 {
		require.NoError(t, c.Update("k", func(e kv.Entry, _ bool) (kv.Entry, bool) {
			c.clock.Advance(100 * time.Millisecond)
			return kv.Entry{Value: value(i, i), TTL: e.TTL}, true
		}))
	}
	left, _ := c.TTL("k")
	require.Equal(t, first-10*time.Second, left)
}

func TestUpdateThatFailsChangesNothing(t *testing.T) {
	c := open(t, mib)
	c.set("k", "old")
	update := func(f func(*kv.Entry)) error {
		return c.Update("k", func(e kv.Entry, _ bool) (kv.Entry, bool) {
			clear(e.Value)
			f(&e)
			return e, true
		})
	}
	require.ErrorIs(t, update(func(e *kv.Entry) { e.Value = make([]byte, mib) }), offheap.ErrSize)
	require.ErrorContains(t, update(func(e *kv.Entry) { e.TTL = -1 }), "negative")
	require.Panics(t, func() { _ = update(func(*kv.Entry) { panic("boom") }) })
	require.Equal(t, "old", c.get("k"))
	c.set("k", "the key is not left locked")
}

func TestUpdateThatChangesNothingNeedsNoMemory(t *testing.T) {
	c := open(t, mib)
	require.NoError(t, c.Set("k", make([]byte, mib/8), time.Hour))
	before := c.heap.Stats().Allocs
	for _, k := range []string{"k", "absent"} {
		require.NoError(t, c.Update(k, func(e kv.Entry, found bool) (kv.Entry, bool) { return e, found }))
	}
	require.Equal(t, before, c.heap.Stats().Allocs)
	require.Equal(t, 1, c.Len())
}

func TestCallsBesideASlowUpdate(t *testing.T) {
	for name, tt := range map[string]struct {
		call          func(fixture)
		during, after string
	}{
		"Set":     {func(c fixture) { c.set("k", "set") }, "old", "set"},
		"large":   {func(c fixture) { assert.NoError(t, c.Set("k", make([]byte, 200*kib), 0)); c.set("k", "set") }, "old", "set"},
		"Delete":  {func(c fixture) { assert.True(t, c.Delete("k")) }, "old", absent},
		"Clear":   {func(c fixture) { c.Clear() }, absent, absent},
		"Close":   {func(c fixture) { assert.NoError(t, c.Close()) }, absent, absent},
		"another": {func(c fixture) { c.set("other", "") }, "old", "updated"},
	} {
		synctest.Test(t, func(t *testing.T) {
			c := openOnRealClock(t, 2*mib)
			c.set("k", "old")
			go c.Update("k", func(kv.Entry, bool) (kv.Entry, bool) { //nolint:errcheck // its effect is checked
				time.Sleep(time.Second)
				return kv.Entry{Value: []byte("updated")}, true
			})
			synctest.Wait()
			go tt.call(c)
			synctest.Wait()
			require.Equal(t, tt.during, c.get("k"), name)
			elapse(time.Second)
			require.Equal(t, tt.after, c.get("k"), name)
		})
	}
}

func TestUpdateWinsOverASlowLoad(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		c.start(t.Context(), slowly(succeed))
		require.NoError(t, c.Update("k", func(kv.Entry, bool) (kv.Entry, bool) {
			time.Sleep(2 * time.Minute)
			return kv.Entry{Value: []byte("updated")}, true
		}))
		synctest.Wait()
		require.Equal(t, "updated", c.get("k"))
	})
}

// To wake a goroutine of another bubble from a channel or a sync.Cond is fatal.
func TestUpdatesInSeveralBubbles(t *testing.T) {
	const workers, each = 3, 200
	c := openOnRealClock(t, mib)
	count := func(*testing.T) {
		var wg sync.WaitGroup
		for range workers {
			wg.Go(func() {
				for range each {
					assert.NoError(t, c.Update("k", func(e kv.Entry, _ bool) (kv.Entry, bool) {
						runtime.Gosched()
						return kv.Entry{Value: append(e.Value, 0)}, true
					}))
				}
			})
		}
		wg.Wait()
	}
	var wg sync.WaitGroup
	wg.Go(func() { synctest.Test(t, count) })
	wg.Go(func() { synctest.Test(t, count) })
	count(t)
	wg.Wait()
	require.Len(t, c.get("k"), 3*workers*each)
}

func TestLoadDoesNotWaitForAnUpdate(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		require.NoError(t, c.Update("k", func(kv.Entry, bool) (kv.Entry, bool) {
			v, err := c.GetOrLoad(t.Context(), "k", nil, func(context.Context, string) ([]byte, time.Duration, error) {
				return []byte("loaded"), 0, nil
			})
			require.NoError(t, err)
			require.Equal(t, absent, c.get("k"))
			return kv.Entry{Value: append(v, " and updated"...)}, true
		}))
		require.Equal(t, "loaded and updated", c.get("k"))
	})
}
