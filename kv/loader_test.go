package kv_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/kv"
)

// slowly returns a Loader that takes a minute, and then does what end does.
func slowly(end func() error) kv.Loader {
	return func(ctx context.Context, key string) ([]byte, time.Duration, error) {
		select {
		case <-time.After(time.Minute):
			return []byte("loaded " + key), time.Hour, end()
		case <-ctx.Done():
			return []byte("partial"), 0, ctx.Err()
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

func TestHungLoadIsOvertaken(t *testing.T) {
	inBubble(t, func(t *testing.T, c fixture) {
		hang, loads := make(chan struct{}), 0
		load := func(context.Context, string) ([]byte, time.Duration, error) {
			if loads++; loads == 1 {
				<-hang
				return []byte("stale"), 0, nil
			}
			return []byte("fresh"), 0, nil
		}
		for range 62 { // callers whose deadlines overlap
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			c.start(ctx, load)
			elapse(time.Second / 2)
		}
		require.Equal(t, "fresh", c.get("k"))
		close(hang)
		synctest.Wait()
		require.Equal(t, "fresh", c.get("k"))
		require.Equal(t, 2, loads)
	})
}

func TestLoadThatOutlastsItsCallersIsStored(t *testing.T) {
	for want, meanwhile := range map[string]func(fixture){
		"late": func(fixture) {}, absent: func(c fixture) { c.Delete("k") },
	} {
		inBubble(t, func(t *testing.T, c fixture) {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			defer cancel()
			c.start(ctx, func(context.Context, string) ([]byte, time.Duration, error) {
				time.Sleep(3 * time.Second)
				return []byte("late"), 0, nil
			})
			elapse(2 * time.Second)
			meanwhile(c)
			elapse(time.Second)
			require.Equal(t, want, c.get("k"))
		})
	}
}

func divideBy(n int) error { return fmt.Errorf("%d", 1/n) }

func TestLoadersPanicShowsItsStack(t *testing.T) {
	if os.Getenv("KV_TEST_CRASH") != "" {
		_, _ = open(t, mib).GetOrLoad(t.Context(), "k", nil, func(context.Context, string) ([]byte, time.Duration, error) {
			return []byte(strings.Repeat("x", len(t.Name())-100)), 0, nil // panics with a string
		})
	}
	inBubble(t, func(t *testing.T, c fixture) {
		first := c.start(t.Context(), slowly(func() error { return divideBy(0) }))
		elapse(time.Minute)
		require.Implements(t, (*runtime.Error)(nil), first.panicked)
		require.Contains(t, fmt.Sprint(first.panicked), "divideBy")
	})

	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$")
	child.Env = append(os.Environ(), "KV_TEST_CRASH=1")
	output, err := child.CombinedOutput()
	if !errors.As(err, new(*exec.ExitError)) {
		t.Skip("cannot run a child:", err)
	}
	require.Contains(t, string(output), "strings.Repeat(")
}

func TestPanicThatNobodyWaitsForIsLogged(t *testing.T) {
	var logged strings.Builder
	log.SetOutput(&logged)
	defer log.SetOutput(os.Stderr)
	inBubble(t, func(t *testing.T, c fixture) {
		ctx, cancel := context.WithCancel(t.Context())
		c.start(ctx, func(ctx context.Context, _ string) ([]byte, time.Duration, error) {
			<-ctx.Done()
			return nil, 0, divideBy(0)
		})
		cancel()
		synctest.Wait()
	})
	require.Contains(t, logged.String(), "divideBy")
}

func refreshing(t *testing.T) fixture {
	return adoptWith(t, offheap.Must(offheap.NewHeap(offheap.Config{})), kv.Config{MaxBytes: mib, RefreshBefore: 20 * time.Second})
}

func TestRefreshKeepsAKeyFromEverMissing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c, loads := refreshing(t), 0
		load := func(ctx context.Context, _ string) ([]byte, time.Duration, error) {
			time.Sleep(2 * time.Second)
			loads++
			return []byte(key(loads)), time.Minute, ctx.Err()
		}
		for range 200 {
			ctx, cancel := context.WithCancel(t.Context())
			_, err := c.GetOrLoad(ctx, "k", nil, load)
			cancel()
			require.NoError(t, err)
			elapse(time.Second)
		}
		require.EqualValues(t, 1, c.Stats().Misses)
		require.Equal(t, key(5), c.get("k"), "one load, and then one each 42 seconds")
	})
}

func TestFailedRefreshIsRetriedSparingly(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := refreshing(t)
		require.NoError(t, c.Set("k", []byte("old"), time.Minute))
		for range 599 {
			require.Equal(t, call{value: "old"}, *c.start(t.Context(), func(context.Context, string) ([]byte, time.Duration, error) {
				return nil, 0, errors.New("down")
			}))
			elapse(100 * time.Millisecond)
		}
		require.InDelta(t, 4.5, c.Stats().LoadErrors, 0.5)
	})
}

func TestRefreshGivesWayToAWriteAndEndsWithTheCache(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		c := refreshing(t)
		require.NoError(t, c.Set("k", nil, time.Second))
		c.start(t.Context(), slowly(succeed))
		c.set("k", "newer")
		elapse(time.Minute)
		require.Equal(t, "newer", c.get("k"))

		require.NoError(t, c.Set("k", nil, time.Second))
		c.start(t.Context(), slowly(succeed))
		require.NoError(t, c.Close())
		synctest.Wait()
		require.EqualValues(t, 2, c.Stats().Loads)
	})
}
