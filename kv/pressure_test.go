package kv_test

import (
	"context"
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

// Writers that held the whole cap between them would all wait for an index page.
func TestCrowdOfWritersHoldsLittle(t *testing.T) {
	const maxBytes, size = 12 * mib, 40 * kib
	c, buf := openOn(t, offheap.Config{Debug: unchecked}, maxBytes), make([]byte, size)
	var started, finished sync.WaitGroup
	resume := c.Stall()
	for i := range 2 * maxBytes / size {
		started.Add(1)
		finished.Go(func() {
			started.Done()
			assert.NoError(t, c.Set(key(i), buf, 0))
		})
	}
	started.Wait()
	runtime.Gosched()
	held := c.heap.Stats().LiveBytes
	resume()
	require.Less(t, held, int64(maxBytes/16))
	finished.Wait()
	require.Greater(t, c.Stats().LiveBytes, int64(maxBytes/2))
}

func TestSetThatCannotFitEvictsOnlyItsKey(t *testing.T) {
	c := openOn(t, offheap.Config{Limit: 16 * mib, Debug: unchecked}, 0)
	other := offheap.Must(c.heap.Alloc(15*mib + 100*kib))
	defer c.heap.Free(other) //nolint:errcheck // a fault fails the fixture
	c.fill(0, 300, 1000)
	require.ErrorIs(t, c.Set(key(0), make([]byte, mib), 0), offheap.ErrExhausted)
	require.Equal(t, absent, c.get(key(0)), "its old value is stale")
	require.Equal(t, 299, c.count(1, 300))
}

// Were a small cache's segments in slabs, a slab would come free only with the last of them.
func TestSmallCacheThatFillsItsHeap(t *testing.T) {
	for _, limit := range []int{2*mib - 128*kib, 3 * mib, 7 * mib} {
		c, fit := openOn(t, offheap.Config{Limit: int64(limit), Debug: unchecked}, int64(limit)), limit/2000
		c.fill(0, fit, 2000)
		for i := 0; i < fit; i += 5 { // leaves part of every slab in use
			c.count(i, i+1)
		}
		c.fill(fit, 2*fit, 2000)
		for i := range 8 {
			c.fill(i, i+1, limit/8)
			if limit >= 2*mib {
				require.Greater(t, c.Stats().LiveBytes, int64(limit*6/10), "limit %d", limit)
			}
		}
	}
}

func TestOnFaultThatPanicsLosesNoBlock(t *testing.T) {
	h := offheap.Must(offheap.NewHeap(offheap.Config{
		OnFault: func(err error) { panic(err) },
		Debug:   debug.Config{Level: debug.Full},
	}))
	c := fixture{Cache: offheap.Must(kv.New(h, kv.Config{MaxBytes: 2 * mib})), t: t}
	c.fill(0, 3, 100*kib)
	c.Overrun(key(1))
	require.Panics(t, c.Clear)
	require.NoError(t, c.Check())
	require.ErrorIs(t, c.Close(), offheap.ErrOverflow)
	require.NoError(t, h.Close())
}

// The damage is found inside a write, a sweep or a load, each of which holds locks at the time.
func TestOnFaultMayWriteToTheCacheAndCloseIt(t *testing.T) {
	for name, find := range map[string]func(fixture){
		"Set":         func(c fixture) { c.set(key(0), "") },
		"eviction":    func(c fixture) { _ = c.Set("large", make([]byte, mib), 0) },
		"SetMaxBytes": func(c fixture) { _ = c.SetMaxBytes(64 * kib) },
		"Close":       func(c fixture) { _ = c.Close() },
		"View":        func(c fixture) { c.View(key(0), func([]byte) { c.Delete(key(0)) }) },
		"sweep":       func(c fixture) { c.clock.Advance(time.Hour) },
		"Update": func(c fixture) {
			_ = c.Update(key(0), func(kv.Entry, bool) (kv.Entry, bool) { return kv.Entry{}, false })
		},
		"GetOrLoad": func(c fixture) {
			_, _ = c.GetOrLoad(t.Context(), "large", nil, func(context.Context, string) ([]byte, time.Duration, error) {
				return make([]byte, mib), 0, nil
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			c, closed := fixture{t: t, clock: new(fakeclock.Clock)}, make(chan struct{})
			c.heap = offheap.Must(rig.NewHeap(offheap.Config{Debug: debug.Config{Level: debug.Full}, OnFault: func(error) {
				_ = c.Set(key(0), make([]byte, mib), 0)
				_ = c.Close()
				close(closed)
			}}, rig.System(), c.clock))
			c.Cache = offheap.Must(kv.New(c.heap, kv.Config{MaxBytes: 2 * mib, MaxValueBytes: mib}))
			require.NoError(t, c.Set(key(0), make([]byte, mib), time.Minute))
			c.Overrun(key(0))
			find(c)
			<-closed
			require.NoError(t, c.heap.Close())
		})
	}
}
