package kv_test

import (
	"context"
	"errors"
	"runtime"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/kv"
)

// slowly returns a Loader that takes a minute, and then does what end does.
func slowly(end func() error) kv.Loader {
	return func(ctx context.Context, key string) ([]byte, time.Duration, error) {
		select {
		case <-time.After(time.Minute):
			return []byte("loaded " + key), time.Hour, end()
		case <-ctx.Done():
			return []byte("partial"), 0, nil
		}
	}
}

func succeed() error { return nil }

// A call is a GetOrLoad of "k" on another goroutine.
type call struct {
	value    string
	err      error
	panicked any
}

func (f fixture) start(ctx context.Context, load kv.Loader) *call {
	c := new(call)
	go func() {
		defer func() { c.panicked = recover() }()
		value, err := f.GetOrLoad(ctx, "k", nil, load)
		c.value, c.err = string(value), err
		clear(value) // each caller owns its copy
	}()
	synctest.Wait()
	return c
}

func elapse(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func inBubble(t *testing.T, test func(*testing.T, fixture)) {
	synctest.Test(t, func(t *testing.T) { test(t, openOnRealClock(t, mib)) })
}

func TestCallersShareOneLoad(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		impatient, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		first, second, third := c.start(impatient, slowly(succeed)), c.start(t.Context(), nil), c.start(t.Context(), nil)
		elapse(time.Second)
		require.ErrorIs(t, first.err, context.DeadlineExceeded)
		elapse(time.Minute)
		for _, got := range []*call{second, third, c.start(t.Context(), nil)} {
			require.Equal(t, call{value: "loaded k"}, *got)
		}
		require.EqualValues(t, 1, c.Stats().Loads)
		elapse(time.Hour)
		require.Zero(t, c.Len())
	})
}

func TestLoadHasTheCallersValuesButNoDeadline(t *testing.T) {
	type user struct{}
	ctx, cancel := context.WithTimeout(context.WithValue(t.Context(), user{}, "Ada"), time.Hour)
	defer cancel()
	_, err := open(t, mib).GetOrLoad(ctx, "k", nil, func(ctx context.Context, _ string) ([]byte, time.Duration, error) {
		_, limited := ctx.Deadline()
		assert.False(t, limited)
		assert.Equal(t, "Ada", ctx.Value(user{}))
		return nil, 0, nil
	})
	require.NoError(t, err)
}

func TestLoadEndsWhenAllHaveLeft(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		ctx, cancel := context.WithCancel(t.Context())
		c.start(ctx, slowly(succeed))
		cancel()
		synctest.Wait()
		require.EqualValues(t, 1, c.Stats().Loads)
		require.Equal(t, absent, c.get("k"))
		require.ErrorIs(t, c.start(ctx, nil).err, context.Canceled)
	})
}

func TestFailedLoadIsNotStored(t *testing.T) {
	for message, end := range map[string]func() error{
		"down":           func() error { return errors.New("down") },
		"panicked: boom": func() error { panic("boom") },
		"Goexit":         func() error { runtime.Goexit(); return nil },
	} {
		inBubble(t, func(t *testing.T, c fixture) {
			first, second := c.start(t.Context(), slowly(end)), c.start(t.Context(), nil)
			elapse(time.Minute)
			require.ErrorContains(t, second.err, message)
			if message == "panicked: boom" {
				require.Equal(t, "boom", first.panicked)
			} else {
				require.Equal(t, second, first)
			}
			require.Equal(t, absent, c.get("k"))
			require.EqualValues(t, 1, c.Stats().LoadErrors)
		})
	}
}

func TestWriteWinsOverASlowLoad(t *testing.T) {
	for _, tt := range []struct {
		write func(fixture)
		want  string
	}{
		{func(c fixture) { c.set("k", "newer") }, "newer"},
		{func(c fixture) { c.Delete("k") }, absent},
		{func(c fixture) { c.Clear() }, absent},
		{func(c fixture) { assert.NoError(t, c.Close()) }, absent},
	} {
		inBubble(t, func(t *testing.T, c fixture) {
			got := c.start(t.Context(), slowly(succeed))
			tt.write(c)
			elapse(time.Minute)
			require.Equal(t, call{value: "loaded k"}, *got)
			require.Equal(t, tt.want, c.get("k"))
		})
	}
}

func TestLoaderMayUseTheCache(t *testing.T) {
	c := open(t, mib)
	var load kv.Loader
	load = func(ctx context.Context, key string) ([]byte, time.Duration, error) {
		next := map[string]string{"a": "b", "b": "large", "x": "y", "y": "x"}[key]
		if next == "" {
			return make([]byte, mib), 0, nil
		}
		value, err := c.GetOrLoad(ctx, next, nil, load)
		return value[:len(value)/16], 0, err
	}
	value, err := c.GetOrLoad(t.Context(), "a", nil, load)
	require.NoError(t, err)
	require.Len(t, value, mib/256)
	require.Equal(t, 2, c.Len(), "the large one is returned, but not stored")

	_, err = c.GetOrLoad(t.Context(), "x", nil, load)
	require.ErrorContains(t, err, "the key that it is loading")
}

func TestBubblesDoNotWaitOnEachOther(t *testing.T) {
	c := openOnRealClock(t, mib)
	entered, release := make(chan struct{}), make(chan struct{})
	get := func(t *testing.T) {
		_, err := c.GetOrLoad(context.Background(), "k", nil, func(context.Context, string) ([]byte, time.Duration, error) {
			entered <- struct{}{}
			<-release
			return nil, 0, nil
		})
		assert.NoError(t, err)
	}
	var wg sync.WaitGroup
	for _, caller := range []func(){func() { synctest.Test(t, get) }, func() { synctest.Test(t, get) }, func() { get(t) }} {
		wg.Go(caller)
		<-entered
	}
	close(release)
	wg.Wait()
}
