package kv_test

import (
	"context"
	"errors"
	"io"
	"math"
	"os"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/kv"
)

func TestSetGetDelete(t *testing.T) {
	c := open(t, mib)
	c.set("a", "one")
	c.set("", "")
	got, ok := c.Get("a", []byte("is "))
	require.True(t, ok)
	require.Equal(t, "is one", string(got))
	got, ok = c.Get("b", []byte("kept"))
	require.False(t, ok)
	require.Equal(t, "kept", string(got))
	require.Empty(t, c.get(""))

	require.True(t, c.Delete("a"))
	require.False(t, c.Delete("a"))
	require.False(t, c.View("a", func([]byte) { t.Error("called for a miss") }))
	stats := c.Stats()
	require.Equal(t, kv.Stats{Entries: 1, LiveBytes: 8, Bytes: stats.Bytes, MaxBytes: mib, Hits: 2, Misses: 2}, stats)
	require.Regexp(t, `^kv.Cache\(1 entries in \d+ of 1048576 bytes\)$`, c.String())
}

func TestEveryFormOfRecord(t *testing.T) {
	c := open(t, 2*mib)
	for _, keyLen := range []int{0, 1, 127, 128, 65535} {
		k := strings.Repeat("k", keyLen)
		for _, n := range []int{0, 511, 512, 32*kib - 17, 32*kib - 16, 32 * kib, 256 * kib} {
			require.NoError(t, c.Set(k, value(n, n), time.Hour))
			require.Equal(t, string(value(n, n)), c.get(k))
		}
	}
}

func TestRefusedSetKeepsTheOldValue(t *testing.T) {
	c := open(t, mib)
	c.set("k", "old")
	require.ErrorIs(t, c.Set("k", make([]byte, mib/8+1), 0), offheap.ErrSize)
	require.ErrorIs(t, c.Set(strings.Repeat("k", 65536), nil, 0), offheap.ErrSize)
	require.ErrorContains(t, c.Set("k", nil, -time.Second), "negative")
	require.Equal(t, "old", c.get("k"))
	require.Equal(t, 1, c.Len())
}

func TestKeyMayHaveASixteenthOfTheCap(t *testing.T) {
	c, longest := open(t, mib/2), strings.Repeat("k", mib/32)
	c.set(longest, "v")
	require.ErrorIs(t, c.Set(longest+"k", nil, 0), offheap.ErrSize)
}

func TestConfig(t *testing.T) {
	require.EqualValues(t, 256*mib, open(t, 0).Stats().MaxBytes)
	require.EqualValues(t, 4*mib, openOn(t, offheap.Config{Limit: 8 * mib}, 0).Stats().MaxBytes)
	require.EqualValues(t, 8*mib, openOn(t, offheap.Config{Limit: 8 * mib}, 1<<40).Stats().MaxBytes)
	open(t, math.MaxInt64).set("k", "v")

	h := offheap.Must(offheap.NewHeap(offheap.Config{}))
	for _, bad := range []int64{-1, 1, 64*kib - 1} {
		_, err := kv.New(h, kv.Config{MaxBytes: bad})
		require.ErrorIs(t, err, offheap.ErrSize)
		require.ErrorContains(t, err, "MaxBytes")
	}
	for _, bad := range []int64{-1, mib/2 + 1} {
		_, err := kv.New(h, kv.Config{MaxBytes: mib, MaxValueBytes: bad})
		require.ErrorContains(t, err, "MaxValueBytes")
	}
	for field, bad := range map[string]kv.Config{"RefreshBefore": {RefreshBefore: -1}, "LoadPatience": {LoadPatience: -1}} {
		_, err := kv.New(h, bad)
		require.ErrorContains(t, err, field)
	}
	require.NoError(t, h.Close())
	_, err := kv.New(h, kv.Config{})
	require.ErrorIs(t, err, offheap.ErrClosed)
	_, err = kv.New(nil, kv.Config{})
	require.ErrorContains(t, err, "needs a heap")
}

func TestValuesOfHalfTheCap(t *testing.T) {
	for _, maxBytes := range []int{max(64*kib, 4*os.Getpagesize()), mib, scaled(9 * mib)} {
		h := offheap.Must(offheap.NewHeap(offheap.Config{}))
		c := fixture{Cache: offheap.Must(kv.New(h, kv.Config{MaxBytes: int64(maxBytes), MaxValueBytes: int64(maxBytes / 2)})), t: t}
		for i := range 3 {
			c.fill(0, 50, maxBytes/50)
			c.fill(i, i+2, maxBytes/2)
			require.Equal(t, 1, c.count(i+1, i+2))
		}
		require.ErrorIs(t, c.Set("k", make([]byte, maxBytes/2+1), 0), offheap.ErrSize)
		require.NoError(t, errors.Join(c.Check(), c.Close(), h.Close()))
	}
}

func TestClear(t *testing.T) {
	c := open(t, 8*mib)
	c.fill(0, 1000, 100)
	c.Clear()
	require.Zero(t, c.Len())
	require.Zero(t, c.heap.Stats().LiveBlocks)
	c.fill(0, 10, 100)
	require.Equal(t, 10, c.count(0, 1000))
}

func TestClosedCache(t *testing.T) {
	c := open(t, mib)
	require.NoError(t, c.Set("k", nil, time.Hour))
	require.NoError(t, c.Close())
	require.Zero(t, c.clock.Pending())
	require.Zero(t, c.heap.Stats().LiveBlocks)

	require.Equal(t, absent, c.get("k"))
	require.False(t, c.Delete("k"))
	require.ErrorIs(t, c.Set("k", nil, 0), offheap.ErrClosed)
	require.ErrorIs(t, c.Update("k", nil), offheap.ErrClosed)
	require.ErrorIs(t, c.SetMaxBytes(mib), offheap.ErrClosed)
	require.ErrorIs(t, c.Save(io.Discard), offheap.ErrClosed)
	require.ErrorIs(t, c.Load(strings.NewReader("")), offheap.ErrClosed)
	_, err := c.GetOrLoad(context.Background(), "k", nil, nil)
	require.ErrorIs(t, err, offheap.ErrClosed)
}

func TestNoGoAllocations(t *testing.T) {
	c := adopt(t, offheap.Must(offheap.NewHeap(offheap.Config{Debug: unchecked})), mib)
	c.fill(0, 10_000, 100)
	buf, n := make([]byte, 0, 100), 0
	require.Zero(t, testing.AllocsPerRun(5, func() {
		for range 1000 { // several segments' worth
			n++
			k, v := [3]byte{byte(n), byte(n >> 8), byte(n >> 16)}, [100]byte{}
			_ = c.Set(string(k[:]), v[:], time.Hour)
			c.Get(string(k[:]), buf[:0])
			c.View(string(k[:]), func(value []byte) { buf = append(buf[:0], value...) })
			_, _ = c.GetOrLoad(t.Context(), string(k[:]), buf[:0], nil)
		}
	}))
	require.EqualValues(t, 3*n, c.Stats().Hits)
}

func TestByteKeysCostNoAllocationAndAreCopied(t *testing.T) {
	c := adopt(t, offheap.Must(offheap.NewHeap(offheap.Config{Debug: unchecked})), mib)
	k, buf := make([]byte, 64), make([]byte, 8)
	c.set("stays", "")
	require.Zero(t, testing.AllocsPerRun(100, func() {
		k[0]++
		_ = c.Set(kv.Key(k), buf, time.Hour)
		c.Get(kv.Key(k), buf[:0])
		c.TTL(kv.Key(k))
		if k[0] != 1 {
			c.Delete(kv.Key(k))
		}
	}))
	require.Equal(t, map[string]string{"stays": "", "\x01" + string(k[1:]): string(buf)}, c.contents())
}

func TestAllWithTheLongestKeys(t *testing.T) {
	c, padding := open(t, 3*mib), strings.Repeat("k", 65000)
	for i := range 30 {
		c.set(key(i)+padding, "")
	}
	require.Len(t, c.contents(), 30)
}

func TestViewKeepsItsValueWhateverHappens(t *testing.T) {
	for _, n := range []int{100, 100 * kib} {
		c := openOn(t, offheap.Config{Debug: unchecked}, mib)
		c.fill(0, 1, n)
		require.True(t, c.View(key(0), func(v []byte) {
			require.Len(t, v, cap(v))
			for _, change := range []func(){
				func() { require.NoError(t, c.Set(key(0), value(7, n), 0)) },
				func() { require.NoError(t, c.Set("copy", v, 0)) },
				func() { c.fill(1, 3000, 1000) },
				c.Clear,
				func() { c.fill(1, 3000, 1000) },
				func() { require.NoError(t, c.Close()) },
			} {
				change()
				require.NoError(t, c.Check())
				require.NoError(t, c.heap.Trim())
				require.Equal(t, value(0, n), v)
			}
			require.EqualValues(t, 1, c.heap.Stats().LiveBlocks)
		}))
	}
}

func TestCallbackThatNeverReturnsLosesNothing(t *testing.T) {
	for _, escape := range []func(){func() { panic("boom") }, runtime.Goexit} {
		c := open(t, mib)
		c.set("k", "v")
		for _, call := range []func(){
			func() { c.View("k", func([]byte) { escape() }) },
			func() { c.All()(func(string, []byte) bool { escape(); return true }) },
			func() { _ = c.Save(writerFunc(func([]byte) (int, error) { escape(); return 0, nil })) },
		} {
			done := make(chan struct{})
			go func() {
				defer close(done)
				defer func() { _ = recover() }()
				call()
			}()
			<-done
		}
		require.True(t, c.Delete("k"))
		require.Zero(t, c.heap.Stats().LiveBlocks)
	}
}

func TestViewsThatHoldAllMemoryMakeSetFail(t *testing.T) {
	c := open(t, mib)
	var hold func(i int)
	hold = func(i int) {
		if err := c.Set(key(i), value(i, mib/8), 0); err != nil {
			require.ErrorIs(t, err, offheap.ErrExhausted)
			require.GreaterOrEqual(t, i, 5)
			return
		}
		require.Less(t, i, 8)
		require.True(t, c.View(key(i), func([]byte) { hold(i + 1) }))
	}
	hold(0)
	c.fill(0, 10, mib/8)
}

func TestOnFaultMayUseTheCache(t *testing.T) {
	var c *kv.Cache
	told := 0
	cfg := offheap.Config{OnFault: func(error) { told += 1 + c.Len() }}
	cfg.Debug.Level = debug.Full
	h := offheap.Must(offheap.NewHeap(cfg))
	c = offheap.Must(kv.New(h, kv.Config{MaxBytes: mib}))
	require.NoError(t, c.Set("k", make([]byte, 100*kib), 0))
	c.Overrun("k")
	require.True(t, c.Delete("k"))
	require.Equal(t, 1, told)
	require.ErrorIs(t, c.Close(), offheap.ErrOverflow)
	require.NoError(t, h.Close())
}

func TestAllBesideChanges(t *testing.T) {
	c := open(t, 16*mib)
	const stable = 3000
	c.fill(0, stable, 20)
	seen, next := map[string]int{}, stable
	for k, v := range c.All() {
		seen[k]++
		require.Equal(t, string(v), c.get(k))
		if len(seen) < stable { // grows the indexes, and moves every stable record
			c.fill(next, next+4, 20)
			next += 4
			c.fill(len(seen), len(seen)+1, 30)
		}
	}
	for i := range stable {
		require.Equal(t, 1, seen[key(i)], key(i))
	}
	for k, n := range seen {
		require.Equal(t, 1, n, k)
	}
	for range c.All() {
		break // the runtime panics if it goes on
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }
