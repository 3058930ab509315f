package kv_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap/kv"
)

func TestOnEvictIsToldOfEachLostEntryOnce(t *testing.T) {
	const n = 3000
	c, lost, reasons := open(t, mib), map[string][]byte{}, map[kv.Reason]int64{}
	c.OnEvict(func(key string, value []byte, why kv.Reason) {
		require.Nil(t, lost[key], key)
		lost[key] = value
		reasons[why]++
	})
	c.set("gone", "replaced")
	c.set("gone", "deleted")
	c.Delete("gone")
	c.set("gone", "cleared")
	c.Clear()
	for i := range n {
		require.NoError(t, c.Set(key(i), value(i, 1000), time.Minute))
	}
	require.Len(t, lost, n-c.Len())
	c.clock.Advance(time.Hour)
	stats := c.Stats()
	require.Equal(t, map[kv.Reason]int64{kv.Evicted: stats.Evictions, kv.Expired: stats.Expirations}, reasons)
	require.Len(t, lost, n)
	for i := range n {
		require.Equal(t, value(i, 1000), lost[key(i)])
	}

	c.OnEvict(nil)
	c.saturate(1000)
	require.Len(t, lost, n)
}

func TestOnEvictMayUseTheCache(t *testing.T) {
	for name, lose := range map[string]func(fixture){
		"Set":         func(c fixture) { _ = c.Set("large", make([]byte, mib/8), 0) },
		"SetMaxBytes": func(c fixture) { _ = c.SetMaxBytes(mib / 2) },
		"sweep":       func(c fixture) { c.clock.Advance(time.Hour) },
		"Update": func(c fixture) {
			_ = c.Update("large", func(kv.Entry, bool) (kv.Entry, bool) { return kv.Entry{Value: make([]byte, mib/8)}, true })
		},
	} {
		c, told := open(t, mib), false
		c.saturate(1000)
		require.NoError(t, c.Set("brief", nil, time.Minute))
		c.OnEvict(func(string, []byte, kv.Reason) {
			if !told {
				told = true
				c.Delete("large")
				c.fill(0, 500, 1000)
				require.NoError(t, c.SetMaxBytes(mib/4))
				require.NoError(t, c.Close())
			}
		})
		lose(c)
		require.True(t, told, name)
	}
}

// Were each write to tell of the next entry, a large eviction would overflow the stack.
func TestOnEvictThatWritesIsNotNestedForEachEntry(t *testing.T) {
	c, told, depth, deepest := open(t, mib), 0, 0, 0
	c.saturate(100)
	c.OnEvict(func(key string, _ []byte, _ kv.Reason) {
		told, depth = told+1, depth+1
		deepest = max(deepest, depth)
		c.Delete("about " + key)
		depth--
	})
	require.NoError(t, c.Set("large", make([]byte, mib/8), 0))
	require.Greater(t, told, 500)
	require.Equal(t, 1, deepest)
}

func TestOnEvictThatPanicsLosesNoOtherEntry(t *testing.T) {
	c, told := open(t, mib), int64(0)
	c.saturate(1000)
	before := c.Stats().Evictions
	c.OnEvict(func(string, []byte, kv.Reason) {
		if told++; told == 1 {
			panic("boom")
		}
	})
	require.Panics(t, func() { _ = c.Set("large", make([]byte, mib/8), 0) })
	require.True(t, c.Delete("large"))
	require.Equal(t, c.Stats().Evictions-before, told)
}

func TestReasonsHaveNames(t *testing.T) {
	require.Equal(t, []string{"evicted", "expired", "Reason(0)"}, []string{kv.Evicted.String(), kv.Expired.String(), kv.Reason(0).String()})
}
