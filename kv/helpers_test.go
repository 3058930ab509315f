package kv_test

import (
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/offheap/offheap"
	"github.com/offheap/offheap/debug"
	"github.com/offheap/offheap/internal/testkit/cachesim"
	"github.com/offheap/offheap/internal/testkit/fakeclock"
	"github.com/offheap/offheap/internal/testkit/payload"
	"github.com/offheap/offheap/internal/testkit/rig"
	"github.com/offheap/offheap/kv"
)

const (
	kib = 1 << 10
	mib = 1 << 20
)

// unchecked is for tests that count a heap's bytes, which red zones would add to.
var unchecked = debug.Config{Level: debug.Off}

// A fixture is a cache that is checked and closed when the test ends, and must leak nothing.
type fixture struct {
	*kv.Cache
	t     testing.TB
	heap  *offheap.Heap
	clock *fakeclock.Clock // nil if it has the real one
}

// open returns a cache on a fake clock.
func open(t testing.TB, maxBytes int64) fixture { return openOn(t, offheap.Config{}, maxBytes) }

func openOn(t testing.TB, cfg offheap.Config, maxBytes int64) fixture {
	clock := new(fakeclock.Clock)
	cfg.ReleaseAfter = -1 // so that any alarm is the cache's
	f := adopt(t, offheap.Must(rig.NewHeap(cfg, rig.System(), clock)), maxBytes)
	f.clock = clock
	return f
}

func openOnRealClock(t testing.TB, maxBytes int64) fixture {
	return adopt(t, offheap.Must(offheap.NewHeap(offheap.Config{})), maxBytes)
}

func adopt(t testing.TB, h *offheap.Heap, maxBytes int64) fixture {
	return adoptWith(t, h, kv.Config{MaxBytes: maxBytes})
}

func adoptWith(t testing.TB, h *offheap.Heap, cfg kv.Config) fixture {
	c, err := kv.New(h, cfg)
	require.NoError(t, err)
	t.Cleanup(func() {
		assert.NoError(t, c.Check())
		assert.NoError(t, c.Close())
		stats := h.Stats()
		assert.Zero(t, stats.Failed+stats.Fallbacks+stats.Faults, "%+v", stats)
		assert.NoError(t, h.Close())
	})
	return fixture{Cache: c, t: t, heap: h}
}

func key(i int) string { return "key-" + strconv.Itoa(i) }

// value returns n bytes that follow from seed.
func value(seed, n int) []byte { return payload.Fill(make([]byte, n), uint64(seed)).Data }

// fill sets the keys from first to last-1, each to its own value of n bytes.
func (f fixture) fill(first, last, n int) {
	f.t.Helper()
	buf := make([]byte, n)
	for i := first; i < last; i++ {
		if err := f.Set(key(i), payload.Fill(buf, uint64(i)).Data, 0); err != nil {
			f.t.Fatal(err)
		}
	}
}

// count reads the keys from first to last-1, and returns how many have what fill gave them.
func (f fixture) count(first, last int) (found int) {
	f.t.Helper()
	var buf []byte
	for i := first; i < last; i++ {
		var ok bool
		if buf, ok = f.Get(key(i), buf[:0]); ok {
			found++
		}
		if !payload.Holds(buf, uint64(i)) {
			f.t.Fatalf("%s has another value", key(i))
		}
	}
	return found
}

// present is count that is no use of the entries.
func (f fixture) present(first, last int) (found int) {
	for i := first; i < last; i++ {
		if _, ok := f.TTL(key(i)); ok {
			found++
		}
	}
	return found
}

// saturate fills the cache with entries that nobody will read, until it has long been evicting.
func (f fixture) saturate(n int) { f.fill(1e7, 1e7+2*int(f.Stats().MaxBytes)/(n+30), n) }

// replay sets a value of n bytes for each request that misses, and returns the hit ratio.
func (f fixture) replay(trace cachesim.Trace, n int) float64 {
	buf := make([]byte, n)
	return trace.HitPercent(func(i uint32) bool {
		hit := f.View(key(int(i)), func([]byte) {})
		if !hit && f.Set(key(int(i)), buf, 0) != nil {
			f.t.Fatal("Set failed")
		}
		return hit
	})
}

func (f fixture) set(key, value string) {
	f.t.Helper()
	require.NoError(f.t, f.Set(key, []byte(value), 0))
}

const absent = "(absent)"

// get returns key's value, or absent.
func (f fixture) get(key string) string {
	if value, ok := f.Get(key, nil); ok {
		return string(value)
	}
	return absent
}

// committed returns what the heap holds once it has returned what it can.
func (f fixture) committed() int64 {
	require.NoError(f.t, f.heap.Trim())
	return f.heap.Stats().Committed
}

// scaled returns n, or with -short, an eighth of it.
func scaled(n int) int {
	if testing.Short() {
		return n / 8
	}
	return n
}

// skipIfSlowAndAlone is for a long test with one goroutine, in which the race detector has nothing to find.
func skipIfSlowAndAlone(t *testing.T) {
	if raceDetector && testing.Short() {
		t.Skip("it has one goroutine, and is slow under the race detector")
	}
}
