package kv_test

import (
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
)

func TestExpiredEntryIsNeverReturned(t *testing.T) {
	const ttl = 100 * time.Millisecond // before any sweep
	for name, finds := range map[string]func(fixture) bool{
		"Get":    func(c fixture) bool { return c.get(key(0)) != absent },
		"View":   func(c fixture) bool { return c.View(key(0), func([]byte) {}) },
		"TTL":    func(c fixture) bool { return c.present(0, 1) == 1 },
		"Delete": func(c fixture) bool { return c.Delete(key(0)) && c.Set(key(0), nil, 2*time.Millisecond) == nil },
		"All": func(c fixture) (found bool) {
			for range c.All() {
				found = true
			}
			return found
		},
	} {
		c := open(t, mib)
		require.NoError(t, c.Set(key(0), nil, ttl))
		c.clock.Advance(ttl - 2*time.Millisecond)
		require.True(t, finds(c), name)
		c.clock.Advance(2 * time.Millisecond)
		require.False(t, finds(c), name)
		require.EqualValues(t, 1, c.Stats().Expirations, name)
	}
}

func TestSetReplacesTheTTL(t *testing.T) {
	c := open(t, mib)
	c.clock.Advance(time.Hour)
	for k, ttls := range map[string][2]time.Duration{"lasts": {time.Second, 0}, "ends": {0, time.Second}, "longest": {1, math.MaxInt64}} {
		require.NoError(t, c.Set(k, []byte("1"), ttls[0]))
		require.NoError(t, c.Set(k, []byte("2"), ttls[1]))
	}
	c.clock.Advance(time.Minute)
	require.Equal(t, 2, c.Len())
	require.Equal(t, []string{"2", absent, "2"}, []string{c.get("lasts"), c.get("ends"), c.get("longest")})
}

func TestExpiredMemoryComesBackUnasked(t *testing.T) {
	c := openOn(t, offheap.Config{Debug: unchecked}, 8*mib)
	c.set("forever", "")
	require.Zero(t, c.clock.Pending(), "nothing to expire")
	for i := range 5000 {
		ttl := time.Minute
		if i%10 == 0 {
			ttl = 3 * time.Hour
		}
		require.NoError(t, c.Set(key(i), value(i, 1000), ttl))
	}
	full := c.committed()
	c.clock.Advance(time.Minute + time.Second)
	require.Equal(t, 501, c.Len())
	require.Less(t, c.committed(), full/4)
	c.clock.Advance(3 * time.Hour)
	require.Equal(t, 1, c.Len())
	require.Zero(t, c.clock.Pending())
}

func TestExpiryInABubble(t *testing.T) {
	expire := func(t *testing.T, c fixture) {
		require.NoError(t, c.Set("k", []byte("v"), 24*time.Hour))
		time.Sleep(24*time.Hour - time.Second)
		require.Equal(t, "v", c.get("k"))
		time.Sleep(2 * time.Second)
		synctest.Wait()
		require.Zero(t, c.Len())
	}
	synctest.Test(t, func(t *testing.T) { expire(t, openOnRealClock(t, mib)) })

	outside := openOnRealClock(t, mib)
	synctest.Test(t, func(t *testing.T) { expire(t, outside) })
	synctest.Test(t, func(t *testing.T) { require.NoError(t, outside.Set("left", nil, time.Hour)) })
	require.NoError(t, outside.Set("real", nil, time.Millisecond))
	require.Eventually(t, func() bool { return outside.Len() == 0 }, time.Minute, 10*time.Millisecond)
}

func TestCacheOutlivesTheBubbleThatMadeIt(t *testing.T) {
	var c fixture
	synctest.Test(t, func(*testing.T) {
		c = openOnRealClock(t, mib)
		require.NoError(t, c.Set("inside", nil, time.Hour))
	})
	require.NoError(t, c.Set("outside", []byte("v"), time.Hour))
	require.Equal(t, "v", c.get("outside"))
}

// The real clock is read less often than the others.
func TestNoEntryIsLateByTheRealClock(t *testing.T) {
	const ttl = 150 * time.Millisecond
	c := openOnRealClock(t, mib)
	require.NoError(t, c.Set("k", nil, ttl))
	set := time.Now()
	for found := true; found; {
		age := time.Since(set)
		found = c.View("k", func([]byte) { require.Less(t, age, ttl) })
	}
}
